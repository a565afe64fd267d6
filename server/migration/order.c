#include "server/migration/order.h"

#include "base/number.h"

enum {
    HOST = 1,
    PORT,
    KEY,
    DATABASE,
    TIMEOUT,
    FIRST_OPTION,

    DEFAULT_TIMEOUT_MS = 1000,
};

static const char *parse_options(const struct slice *argv, size_t argc, struct order *order) {
    for (size_t i = FIRST_OPTION; i < argc; i++) {
        size_t credentials = slice_is(argv[i], "auth") ? 1 : slice_is(argv[i], "auth2") ? 2 : 0;
        if (slice_is(argv[i], "copy")) {
            order->copies = true;
        } else if (slice_is(argv[i], "replace")) {
            order->replaces = true;
        } else if (credentials && i + credentials < argc) {
            order->credentials = &argv[i + 1];
            order->credential_count = credentials;
            i += credentials;
        } else if (!slice_is(argv[i], "keys")) {
            return "ERR syntax error";
        } else if (argv[KEY].len) {
            return "ERR When using MIGRATE KEYS option, the key argument must be set to the empty "
                   "string";
        } else {
            order->keys = &argv[i + 1];
            order->key_count = argc - i - 1;
            break;
        }
    }
    return NULL;
}

const char *order_parse(const struct request *request, struct order *order) {
    const struct slice *argv = request->argv;
    *order = (struct order){argv[HOST], argv[PORT], .keys = &argv[KEY], .key_count = 1};
    const char *error = parse_options(argv, request->argc, order);
    if (error)
        return error;
    if (!number_parse(argv[TIMEOUT], &order->timeout_ms) ||
        !number_parse(argv[DATABASE], &order->target_db))
        return "ERR value is not an integer or out of range";
    if (order->timeout_ms <= 0)
        order->timeout_ms = DEFAULT_TIMEOUT_MS;
    return NULL;
}
