#include "server/net/binding.h"

#include <errno.h>

#include "server/host/log.h"
#include "server/net/socket.h"

bool binding_listen(const struct config *config, int port, const char *purpose,
                    binding_take_fn *take, void *context) {
    size_t missing = 0;
    for (size_t i = 0; i < config->bind_count; i++) {
        bool is_optional = config->bind[i][0] == '-';
        const char *address = config->bind[i] + is_optional;
        const char *why;
        int fd = socket_listen(address, port, (int)config_value(&config->tcp_backlog), &why);
        if (fd >= 0) {
            take(context, fd);
            log_notice("Listening%s on %s port %d", purpose, address, port);
        } else if (is_optional && socket_address_is_missing(errno)) {
            missing++;
        } else {
            log_warning("Cannot listen%s on %s port %d: %s", purpose, address, port, why);
            return false;
        }
    }
    if (missing == 0 || missing < config->bind_count)
        return true;
    log_warning("There is nowhere to listen: this machine has none of the `bind` addresses");
    return false;
}
