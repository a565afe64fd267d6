#include "server/replication/link.h"

#include <inttypes.h>

#include "server/commands/record.h"
#include "server/host/clock.h"
#include "server/host/log.h"
#include "server/replication/acks.h"
#include "server/replication/download.h"
#include "server/replication/failover.h"
#include "server/replication/feeds.h"
#include "server/replication/follow.h"
#include "server/replication/role.h"

enum {
    FIRST_RETRY_MS = 50,
    LONGEST_RETRY_MS = 1000,
    LOG_POLL_MS = 1,
    QUOTED_BYTES = 250,
};

static bool has_prefix(struct slice text, const char *prefix) {
    return text.len >= strlen(prefix) && memcmp(text.data, prefix, strlen(prefix)) == 0;
}

static bool fail_on_reply(struct wire *wire, const char *request, struct slice reply) {
    return wire_fail(wire, "it answered %s with: %.*s", request,
                     (int)(reply.len < QUOTED_BYTES ? reply.len : QUOTED_BYTES), reply.data);
}

static bool enter_state(struct node *node, enum link_state state) {
    if (!node_take_turn(node))
        return false;
    role_set_link_state(node, state);
    node_end_turn(node);
    return true;
}

/* ---- The handshake ---- */

static bool ask(struct wire *wire, struct slice *reply, const struct slice *argv, size_t argc) {
    return wire_command(wire, argv, argc) && peer_read_line(wire, reply);
}

#define ASK(wire, reply, ...)                       \
    ask(wire, reply, (struct slice[]){__VA_ARGS__}, \
        sizeof((struct slice[]){__VA_ARGS__}) / sizeof(struct slice))

static bool ping(struct wire *wire) {
    struct slice reply;
    return ASK(wire, &reply, slice_of("PING")) &&
           (has_prefix(reply, "+") || has_prefix(reply, "-NOAUTH") ||
            has_prefix(reply, "-NOPERM") || fail_on_reply(wire, "PING", reply));
}

static bool sign_in(struct node *node, struct wire *wire) {
    struct buffer user = config_text(&node_settings(node)->primary_user);
    struct buffer password = config_text(&node_settings(node)->primary_password);
    struct slice reply = slice_of("+");
    bool is_answered = true;
    if (password.len && user.len)
        is_answered =
            ASK(wire, &reply, slice_of("AUTH"), buffer_slice(&user), buffer_slice(&password));
    else if (password.len)
        is_answered = ASK(wire, &reply, slice_of("AUTH"), buffer_slice(&password));
    buffer_free(&user);
    buffer_free(&password);
    return is_answered && (has_prefix(reply, "+") || fail_on_reply(wire, "AUTH", reply));
}

static int64_t announced_port(const struct config *config) {
    int64_t port = config_value(&config->replication.announced_port);
    if (port == 0 && config_value(&config->tls.replication))
        port = config_value(&config->tls.port);
    return port ? port : config_value(&config->port);
}

/* A primary that does not understand one of these can still be followed. */
static bool introduce(struct node *node, struct wire *wire) {
    struct slice name = slice_of("REPLCONF");
    struct slice capa = slice_of("capa");
    struct slice reply;
    struct buffer host = config_text(&node_settings(node)->announced_host);
    bool is_answered =
        ASK(wire, &reply, name, slice_of("listening-port"),
            RECORD_NUMBER(announced_port(node->facts->config))) &&
        (host.len == 0 || ASK(wire, &reply, name, slice_of("ip-address"), buffer_slice(&host))) &&
        ASK(wire, &reply, name, capa, slice_of("eof"), capa, slice_of("psync2"), capa,
            slice_of("hash-field-expiry"));
    buffer_free(&host);
    return is_answered;
}

/* ---- PSYNC ---- */

static bool ask_to_sync(struct node *node, struct wire *wire, struct slice *reply) {
    struct timeline_state own = timeline_state(&node->timeline);
    struct slice argv[] = {slice_of("PSYNC"), slice_of(own.is_kept ? own.id.text : "?"),
                           RECORD_NUMBER(own.is_kept ? own.end + 1 : -1), slice_of("FAILOVER")};
    return ask(wire, reply, argv, node->failover_state == FAILOVER_IN_PROGRESS ? 4 : 3);
}

/* `rest` is " id", or empty. */
static bool resume(struct node *node, struct wire *wire, struct slice rest) {
    struct timeline_id id;
    if (!timeline_state(&node->timeline).is_kept)
        return wire_fail(wire, "it offered to resume what this server never had");
    if (!node_take_turn(node))
        return false;
    if (rest.len && timeline_id_parse((struct slice){rest.data + 1, rest.len - 1}, &id) &&
        strcmp(id.text, timeline_state(&node->timeline).id.text) != 0) {
        timeline_rename(&node->timeline, id);
        feeds_drop_all(node); /* they come back, and learn the new name */
    }
    node_end_turn(node);
    log_notice("Resuming from offset %" PRId64, timeline_state(&node->timeline).end);
    return true;
}

/* `rest` is "id offset". */
static bool sync_in_full(struct node *node, struct wire *wire, struct slice rest) {
    struct timeline_id id;
    int64_t offset;
    size_t skipped = TIMELINE_ID_CHARS + 1;
    if (rest.len <= skipped ||
        !timeline_id_parse((struct slice){rest.data, TIMELINE_ID_CHARS}, &id) ||
        !number_parse((struct slice){rest.data + skipped, rest.len - skipped}, &offset) ||
        offset < 0 || offset > INT64_MAX / 2)
        return wire_fail(wire, "its answer to PSYNC is malformed");
    return enter_state(node, LINK_SYNCING) && download_snapshot(node, wire, id, offset);
}

static struct slice after(struct slice text, const char *prefix) {
    return (struct slice){text.data + strlen(prefix), text.len - strlen(prefix)};
}

static bool catch_up(struct node *node, struct wire *wire) {
    struct slice reply;
    if (!ask_to_sync(node, wire, &reply))
        return false;
    bool resumes = has_prefix(reply, "+CONTINUE");
    if (!resumes && !has_prefix(reply, "+FULLRESYNC "))
        return fail_on_reply(wire, "PSYNC", reply);
    failover_complete(node);
    return resumes ? resume(node, wire, after(reply, "+CONTINUE"))
                   : sync_in_full(node, wire, after(reply, "+FULLRESYNC "));
}

/* ---- The thread ---- */

/* Returns whether the link came up. A cause is logged only if it differs from the last. */
static bool try_link(struct node *node, const struct endpoint *primary, char *last_fault) {
    struct peer peer;
    peer_init(&peer, node, CLIENT_ROLE_PRIMARY, &node->link_bell);
    struct wire *wire = &peer.wire;
    bool came_up = enter_state(node, LINK_CONNECTING) && peer_connect(&peer, primary) &&
                   enter_state(node, LINK_HANDSHAKE) && ping(wire) && sign_in(node, wire) &&
                   introduce(node, wire) && catch_up(node, wire);
    node->link_heard_ms = clock_steady_ms();
    node->read_offset = timeline_state(&node->timeline).end;
    if (came_up && enter_state(node, LINK_UP)) {
        log_notice("The link to the primary is up");
        follow_stream(node, wire);
    }
    if (enter_state(node, LINK_WAITING) && (came_up || strcmp(wire->fault, last_fault) != 0))
        log_warning("The link to the primary %s:%d is down: %s", primary->host, primary->port,
                    wire->fault);
    memcpy(last_fault, wire->fault, sizeof wire->fault);
    peer_close(&peer);
    return came_up;
}

/* What a former primary wrote is then all in its timeline, which it can offer to resume from. */
static bool stop_own_writes(struct node *node) {
    if (!role_fence(node) || !node_take_turn(node))
        return false;
    if (node->source.is_on)
        applier_select(node->applier, source_stop(&node->source));
    if (!config_value(&node_settings(node)->is_read_only))
        role_unfence(node);
    node_end_turn(node);
    return true;
}

static void follow_primary(struct node *node, const struct endpoint *primary) {
    char last_fault[WIRE_FAULT_BYTES] = "";
    if (!stop_own_writes(node))
        return;
    for (int pause_ms = FIRST_RETRY_MS; !node->link_bell.is_cancelled;) {
        int64_t started_ms = clock_steady_ms();
        bool came_up = try_link(node, primary, last_fault);
        failover_give_up(node, last_fault);
        if (came_up && clock_steady_ms() - started_ms > LONGEST_RETRY_MS)
            pause_ms = FIRST_RETRY_MS;
        bell_wait(&node->link_bell, -1, 0, pause_ms);
        pause_ms = 2 * pause_ms < LONGEST_RETRY_MS ? 2 * pause_ms : LONGEST_RETRY_MS;
    }
}

void *link_run(void *context) {
    struct node *node = context;
    for (;;) {
        pthread_mutex_lock(&node->turn);
        node->link_bell.is_cancelled = node->is_stopping;
        struct endpoint primary = config_primary(node->facts->config);
        bool fails_over = node->failover_state == FAILOVER_WAITING;
        pthread_mutex_unlock(&node->turn);

        if (node->is_stopping)
            return NULL;
        if (primary.port >= 0)
            follow_primary(node, &primary);
        else if (fails_over)
            failover_wait(node);
        while (!node->link_bell.is_cancelled)
            bell_wait(&node->link_bell, -1, 0, acks_review(node) ? LOG_POLL_MS : -1);
    }
}
