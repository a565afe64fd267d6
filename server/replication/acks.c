#include "server/replication/acks.h"

#include "server/durability/durability.h"
#include "server/exec/deferred.h"
#include "server/exec/executor.h"
#include "server/replication/feeds.h"

#define UNKNOWN_OFFSET INT64_MAX

struct ack_wait {
    struct link link;
    struct waiter *waiter;
    struct ack_demand demand;
    uint64_t sequence; /* the last commit when it began */
    int64_t offset;    /* unknown until that commit is in the timeline */
    bool is_on_own_disk;
};

/* Returns whether it has only now been found. */
static bool find_offset(struct node *node, struct ack_wait *wait) {
    if (wait->offset != UNKNOWN_OFFSET || commit_stream_safe(node->source.stream) < wait->sequence)
        return false;
    wait->offset = node->source.writes_end;
    return true;
}

/* Writes the reply as it would be now, and returns whether that meets the demand. */
static bool assess(struct node *node, struct ack_wait *wait, struct resp_writer *out) {
    const struct ack_demand *demand = &wait->demand;
    int64_t count = 0;
    for (const struct feed *feed = NULL; (feed = feeds_next(node, feed));) {
        count += feed->state == FEED_ONLINE &&
                 (demand->is_for_disks ? feed->synced_offset : feed->acked_offset) >= wait->offset;
    }
    if (demand->is_for_disks) {
        wait->is_on_own_disk = durability_is_logging() && durability_has_synced(wait->sequence);
        resp_array(out, 2);
        resp_integer(out, wait->is_on_own_disk);
    }
    resp_integer(out, count);
    return count >= demand->replicas && wait->is_on_own_disk >= demand->wants_own_disk;
}

static bool awaits_log(const struct ack_wait *wait) {
    return wait->offset == UNKNOWN_OFFSET || wait->demand.wants_own_disk > wait->is_on_own_disk;
}

static void destroy(struct ack_wait *wait) {
    list_remove(&wait->link);
    waiter_release(wait->waiter);
    free(wait);
}

bool acks_review(struct node *node) {
    bool should_ask = atomic_exchange(&node->wants_acks, false);
    bool someone_awaits_log = false;
    struct resp_writer reply = {.version = RESP2};
    pthread_mutex_lock(&node->mutex);
    for (struct link *link = node->ack_waits.next, *next; link != &node->ack_waits; link = next) {
        struct ack_wait *wait = container_of(link, struct ack_wait, link);
        next = link->next;
        bool is_found = find_offset(node, wait);
        should_ask |= is_found && wait->demand.replicas > 0;
        if (is_found && wait->demand.wants_own_disk) /* the first sync may have stopped at a gap */
            durability_request_sync();
        reply.buffer.len = 0;
        bool is_met = assess(node, wait, &reply);
        if (deferred_reply(node->facts->hub, wait->waiter, buffer_slice(&reply.buffer), is_met))
            someone_awaits_log |= awaits_log(wait);
        else
            destroy(wait);
    }
    pthread_mutex_unlock(&node->mutex);
    buffer_free(&reply.buffer);
    if (should_ask)
        source_ask_for_acks(&node->source);
    return someone_awaits_log;
}

/* Takes back the reply from `start` on, and keeps it for a timeout. */
static void defer(struct node *node, struct call *call, const struct ack_wait *wait, size_t start) {
    struct ack_wait *kept = memcpy(mem_alloc(sizeof *wait), wait, sizeof *wait);
    struct buffer *out = &call->out->buffer;
    kept->waiter = deferred_begin(call, wait->demand.timeout_ms);
    deferred_reply(node->facts->hub, kept->waiter,
                   (struct slice){out->data + start, out->len - start}, false);
    out->len = start;
    list_append(&node->ack_waits, &kept->link);
}

void acks_wait(struct node *node, struct call *call, struct ack_demand demand) {
    struct commit_stream *stream = node->source.stream;
    struct ack_wait wait = {
        .demand = demand, .sequence = commit_stream_position(stream), .offset = UNKNOWN_OFFSET};
    commit_stream_secure(stream, wait.sequence, &call->session->executor->inbox);
    bool has_offset = find_offset(node, &wait);

    size_t start = call->out->buffer.len;
    pthread_mutex_lock(&node->mutex);
    bool waits = !assess(node, &wait, call->out) && deferred_is_allowed(call) && !node->is_stopping;
    if (waits)
        defer(node, call, &wait, start);
    pthread_mutex_unlock(&node->mutex);
    if (!waits)
        return;
    if (demand.wants_own_disk)
        durability_request_sync();
    if (has_offset && demand.replicas > 0 && !source_try_to_ask_for_acks(&node->source))
        node->wants_acks = true;
    if (awaits_log(&wait) || node->wants_acks)
        bell_ring(&node->link_bell); /* on a primary that thread is free to poll */
}

void acks_stop(struct node *node) {
    pthread_mutex_lock(&node->mutex);
    for (struct link *link = node->ack_waits.next, *next; link != &node->ack_waits; link = next) {
        next = link->next;
        destroy(container_of(link, struct ack_wait, link));
    }
    pthread_mutex_unlock(&node->mutex);
}
