#include "server/http/health.h"

#include "server/host/clock.h"

enum {
    STUCK_AFTER_MS = 3000 /* a loop that is free to do so gives a sign of life every second */
};

const char *health_problem(const struct server_facts *facts) {
    int64_t now_ms = clock_steady_ms();
    for (const struct stats *loop = facts->stats.first; loop; loop = loop->next) {
        if (now_ms - loop->alive_at_ms > STUCK_AFTER_MS)
            return "a network loop is not responding";
    }
    if ((int64_t)facts->clients.count >= config_value(&facts->config->maxclients))
        return "maxclients is reached: new clients are refused";
    return NULL;
}
