#include "server/net/connection_limits.h"

#include <inttypes.h>

#include "server/exec/pipeline.h"
#include "server/host/log.h"

enum {
    HANDSHAKE_TIMEOUT_MS = 30 * 1000,
    STRANGER_OUTPUT_BYTES = 1024 * 1024,
};

static bool cut_off(struct connection *c, enum stat stat, const char *limit) {
    log_warning("Closing client id=%" PRIu64 " addr=%s, which is over %s", c->card.id,
                c->card.address, limit);
    stats_add(&c->set->executor.stats, stat, 1);
    return false;
}

bool limits_check_output(struct connection *c) {
    int64_t waiting = (int64_t)connection_output_waiting(c);
    if (waiting > STRANGER_OUTPUT_BYTES && c->session.is_stranger && c->is_writing)
        return cut_off(c, STAT_OUTPUT_LIMIT_DISCONNECTS, "the output limit before AUTH");

    const struct config *config = c->set->facts->config;
    const struct output_limit *limit =
        c->session.subscription_total ? &config->pubsub_output_limit : &config->normal_output_limit;
    int64_t hard = config_value(&limit->hard_bytes);
    int64_t soft = config_value(&limit->soft_bytes);
    if (soft == 0 || waiting < soft)
        c->over_soft_limit_since_ms = 0;
    else if (c->over_soft_limit_since_ms == 0)
        c->over_soft_limit_since_ms = c->set->now_ms;

    bool is_over =
        (hard && waiting >= hard) ||
        (c->over_soft_limit_since_ms && (c->set->now_ms - c->over_soft_limit_since_ms) / 1000 >
                                            config_value(&limit->soft_seconds));
    return !is_over || cut_off(c, STAT_OUTPUT_LIMIT_DISCONNECTS, "client-output-buffer-limit");
}

/* Input that is only waiting for the server does not count: the client has done nothing wrong, and
 * reading has stopped. Behind a blocked request it does, since reading goes on. */
bool limits_check_input(struct connection *c) {
    size_t held = session_queued_bytes(&c->session);
    if (pipeline_is_open(&c->session) || c->session.waiter)
        held += connection_input_waiting(c);
    return (int64_t)held <= config_value(&c->set->facts->config->query_buffer_limit_bytes) ||
           cut_off(c, STAT_QUERY_LIMIT_DISCONNECTS, "client-query-buffer-limit");
}

/* A client that is waiting for the server, or for messages, is not idle. */
bool limits_check_silence(const struct connection *c) {
    if (c->handshake && c->set->now_ms - c->card.connected_ms > HANDSHAKE_TIMEOUT_MS)
        return false;
    const struct session *session = &c->session;
    int64_t timeout_s = config_value(&c->set->facts->config->access.idle_timeout_s);
    bool is_waiting = (!pipeline_is_open(session) && !session->is_ending) ||
                      session->subscription_total || session_is_monitor(session) ||
                      c->hold.batch_awaits;
    return timeout_s == 0 || is_waiting || c->set->now_ms - c->card.active_ms <= timeout_s * 1000;
}

size_t limits_admit_request(struct connection *c, struct slice input) {
    struct arena *arena = &c->set->executor.parsed;
    struct resp_request request;
    enum resp_status status = resp_parse_small(&c->parser, input, arena, &request);
    arena_reset(arena);
    if (status == RESP_MALFORMED) {
        resp_error(&c->session.out, "ERR Protocol error: %s", c->parser.error);
        c->session.is_ending = true;
    }
    return status == RESP_COMPLETE ? request.size : 0;
}
