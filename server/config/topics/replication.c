/* Being a replica, and having them. */
#include <ctype.h>
#include <stdlib.h>

#include "base/number.h"
#include "server/config/kinds.h"
#include "server/config/topics.h"

bool endpoint_set_host(struct endpoint *endpoint, struct slice host) {
    if (host.len == 0 || host.len > HOST_MAX_BYTES)
        return false;
    for (size_t i = 0; i < host.len; i++) {
        if (!isgraph((unsigned char)host.data[i]) || strchr("\"'\\,=", host.data[i]))
            return false;
    }
    memcpy(endpoint->host, host.data, host.len);
    endpoint->host[host.len] = '\0';
    return true;
}

/* It is kept as the text "host port", or "". */
struct endpoint config_primary(const struct config *config) {
    struct endpoint primary = NO_ENDPOINT;
    struct buffer text = config_text(&config->replication.primary);
    const char *space = strchr(text.data, ' ');
    if (space && endpoint_set_host(&primary, (struct slice){text.data, space - text.data}))
        primary.port = (int)strtol(space, NULL, 10);
    buffer_free(&text);
    return primary;
}

void config_set_primary(struct config *config, const struct endpoint *primary) {
    struct buffer text = {0};
    if (primary->port >= 0)
        buffer_printf(&text, "%s %d", primary->host, primary->port);
    kind_text.parse(&(struct setting){.offset = FIELD(replication.primary)}, config,
                    (struct slice[]){buffer_slice(&text)}, 1, NULL);
    buffer_free(&text);
}

static bool parse_primary(const struct setting *setting, struct config *config,
                          const struct slice *words, size_t count, struct buffer *why) {
    (void)setting;
    struct endpoint primary = NO_ENDPOINT;
    int64_t port;
    bool is_none = count == 0 || (count == 1 && words[0].len == 0) ||
                   (count == 2 && slice_is(words[0], "no") && slice_is(words[1], "one"));
    if (!is_none) {
        if (count != 2 || !endpoint_set_host(&primary, words[0]) ||
            !number_parse(words[1], &port) || port < 0 || port > UINT16_MAX) {
            buffer_printf(why, "it takes a host and a port, or NO ONE");
            return false;
        }
        primary.port = (int)port;
    }
    config_set_primary(config, &primary);
    return true;
}

static void show_primary(const struct setting *setting, const struct config *config,
                         struct buffer *text) {
    kind_text.show(setting, config, text);
}

static void release_primary(const struct setting *setting, struct config *config) {
    kind_text.release(setting, config);
}

static const struct setting_kind kind_primary = {parse_primary, show_primary, true, "HOST PORT",
                                                 release_primary};

#define OWN(name) FIELD(replication.name)

const struct setting settings_replication[] = {
    {"replicaof", &kind_primary, "", SETTING_FIXED, OWN(primary),
     .help = "The primary to follow. The REPLICAOF command changes it."},
    {"masteruser", &kind_text, "", SETTING_LIVE, OWN(primary_user), .is_secret = true,
     .help = "The user that a replica signs in as."},
    {"masterauth", &kind_text, "", SETTING_LIVE, OWN(primary_password), .is_secret = true,
     .help = "The password that a replica gives its primary."},
    {"replica-read-only", &kind_boolean, "yes", SETTING_LIVE, OWN(is_read_only),
     .help = "Whether a replica refuses its own clients' writes."},
    {"replica-serve-stale-data", &kind_boolean, "yes", SETTING_LIVE, OWN(serves_stale_data),
     .help = "Whether a replica answers reads while its link is down."},
    {"replica-priority", &kind_integer, "100", SETTING_LIVE, OWN(priority), 0, INT32_MAX,
     .help = "Sentinel promotes the replica with the lowest, and never one with 0."},
    {"replica-announced", &kind_boolean, "yes", SETTING_LIVE, OWN(is_announced),
     .help = "Whether Sentinel tells clients of this replica."},
    {"replica-announce-ip", &kind_text, "", SETTING_LIVE, OWN(announced_host),
     .help = "The address that a replica gives its primary, if not the one it connects from."},
    {"replica-announce-port", &kind_integer, "0", SETTING_LIVE, OWN(announced_port), 0, UINT16_MAX,
     .help = "The port that a replica gives its primary, if not the one it listens on."},
    {"repl-diskless-sync", &kind_boolean, "yes", SETTING_LIVE, OWN(syncs_without_disk),
     .help = "Whether a full sync goes straight to the replica, rather than through a file."},
    {"repl-backlog-size", &kind_bytes, "1mb", SETTING_LIVE, OWN(backlog_bytes), 1, INT64_MAX,
     .help = "Recent writes kept, so that a replica can resume without a full sync."},
    {"repl-backlog-ttl", &kind_integer, "3600", SETTING_LIVE, OWN(backlog_ttl_s), 0, INT64_MAX,
     .help = "Seconds that a primary with no replica keeps its backlog; 0 for ever."},
    {"repl-timeout", &kind_integer, "60", SETTING_LIVE, OWN(timeout_s), 1, INT32_MAX,
     .help = "Seconds of silence after which either end drops a link."},
    {"repl-ping-replica-period", &kind_integer, "10", SETTING_LIVE, OWN(ping_period_s), 1,
     INT32_MAX, .help = "Seconds between a primary's pings."},
    {"min-replicas-to-write", &kind_integer, "0", SETTING_LIVE, OWN(min_replicas), 0, INT32_MAX,
     .help = "A primary refuses writes while it has fewer good replicas."},
    {"min-replicas-max-lag", &kind_integer, "10", SETTING_LIVE, OWN(max_lag_s), 0, INT32_MAX,
     .help = "Seconds since it last answered, up to which a replica is good; 0 turns both off."},
    {0},
};
