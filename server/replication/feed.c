#include "server/replication/feed.h"

#include <inttypes.h>

#include "base/number.h"
#include "server/host/clock.h"
#include "server/host/log.h"
#include "server/replication/acks.h"
#include "server/replication/role.h"
#include "server/replication/upload.h"

enum {
    IDLE_WAIT_MS = 1000,
    MOST_INPUT_BYTES = 64 * 1024, /* of one unfinished request; a replica's are tiny */
};

static void note_ack(struct feed *feed, const struct resp_request *request) {
    const struct slice *argv = request->argv;
    int64_t offset;
    if (request->argc < 3 || !slice_is(argv[0], "replconf") || !slice_is(argv[1], "ack") ||
        !number_parse(argv[2], &offset))
        return;
    if (offset > feed->acked_offset)
        feed->acked_offset = offset;
    if (request->argc >= 5 && slice_is(argv[3], "fack") && number_parse(argv[4], &offset))
        feed->synced_offset = offset;
    feed->acked_ms = clock_steady_ms();
    acks_review(feed->node);
}

/* A replica's requests get no reply, and only its acknowledgements mean anything. */
static bool listen_for_acks(struct feed *feed, int wait_ms) {
    struct wire *wire = &feed->peer.wire;
    if (!wire_listen(wire, wait_ms))
        return false;
    struct resp_parser parser = {.max_bulk_bytes = MOST_INPUT_BYTES};
    struct arena arena = {0};
    struct resp_request request;
    enum resp_status status = RESP_INCOMPLETE;
    while (wire_input(wire).len &&
           (status = resp_parse(&parser, wire_input(wire), &arena, &request)) == RESP_COMPLETE) {
        note_ack(feed, &request);
        wire_take(wire, request.size);
    }
    arena_free(&arena);
    if (status == RESP_MALFORMED || wire_input(wire).len > MOST_INPUT_BYTES)
        return wire_fail(wire, "it broke the protocol");
    return !feed->terms.is_psync || wire_check_alive(wire);
}

/* A replica finds the end of a snapshot that had no length only if nothing follows it. And while it
 * loads it reads nothing, so a feed that was sending would take it for dead. */
static bool await_first_ack(struct feed *feed) {
    while (feed->acked_offset < 0) {
        if (!listen_for_acks(feed, IDLE_WAIT_MS))
            return false;
    }
    return true;
}

static bool send_timeline(struct feed *feed) {
    struct slice bytes = {0};
    for (;;) {
        switch (timeline_peek(&feed->node->timeline, &feed->reader, bytes.len, &bytes)) {
        case TIMELINE_VOID:
            return wire_fail(&feed->peer.wire, "this server's data has been replaced");
        case TIMELINE_HAS_FIELD_DEADLINES:
            return wire_fail(&feed->peer.wire,
                             "it has no hash-field expiry, which HPEXPIREAT needs");
        case TIMELINE_GOES_ON:
            break;
        }
        if (!wire_send(&feed->peer.wire, bytes) ||
            !listen_for_acks(feed, bytes.len ? 0 : IDLE_WAIT_MS))
            return false;
    }
}

static bool try_to_resume(struct feed *feed) {
    struct node *node = feed->node;
    const struct replica_terms *terms = &feed->terms;
    if (!terms->has_timeline || terms->wants_only_snapshot)
        return false;
    bool resumes = timeline_attach_at(&node->timeline, &feed->reader, terms->id, terms->offset);
    ++*(resumes ? &node->partial_syncs : &node->refused_partial_syncs);
    return resumes;
}

static void go_online(struct feed *feed) {
    feed->acked_ms = feed->peer.wire.heard_ms = clock_steady_ms();
    feed->is_accepted = true;
    feed->state = FEED_ONLINE;
    role_update_conditions(feed->node);
}

static bool resume(struct feed *feed) {
    const struct endpoint *address = &feed->terms.address;
    log_notice("Replica %s:%d resumes from offset %" PRId64, address->host, address->port,
               feed->terms.offset);
    go_online(feed);
    return feed->terms.takes_new_id
               ? wire_printf(&feed->peer.wire, "+CONTINUE %s\r\n", feed->reader.id.text)
               : wire_printf(&feed->peer.wire, "+CONTINUE\r\n");
}

static bool sync_in_full(struct feed *feed) {
    const struct endpoint *address = &feed->terms.address;
    bool has_eof_mark =
        feed->terms.takes_eof_mark && config_value(&node_settings(feed->node)->syncs_without_disk);
    if (!upload_snapshot(feed, has_eof_mark))
        return false;
    log_notice("Replica %s:%d has been sent a snapshot", address->host, address->port);
    if (feed->terms.wants_only_snapshot)
        return false;
    go_online(feed);
    return !(has_eof_mark || feed->terms.is_psync) || await_first_ack(feed);
}

void *feed_run(void *context) {
    struct feed *feed = context;
    const struct endpoint *address = &feed->terms.address;
    if (try_to_resume(feed) ? resume(feed) : sync_in_full(feed))
        send_timeline(feed);
    if (feed->peer.wire.fault[0])
        log_notice("The link to replica %s:%d has ended: %s", address->host, address->port,
                   feed->peer.wire.fault);
    timeline_detach(&feed->node->timeline, &feed->reader);
    feed->state = FEED_ENDED;
    role_update_conditions(feed->node);
    peer_close(&feed->peer);
    return NULL;
}
