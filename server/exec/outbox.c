#include "server/exec/outbox.h"

#include "server/commands/call.h"
#include "server/exec/hub.h"
#include "server/host/log.h"

enum {
    CONGESTED_BYTES = 1024 * 1024,
    KEPT_BYTES = 64 * 1024,
};

struct label {
    struct mail mail;
    struct parcel *parcel;
};

/* One copy of the effects, shared by the loops that it is posted to. */
struct parcel {
    _Atomic size_t holders;
    struct slice effects;
    uint64_t awaited;
    struct label labels[]; /* by loop */
};

static uint64_t later(uint64_t a, uint64_t b) {
    return a > b ? a : b;
}

void outbox_init(struct outbox *outbox, struct hub *hub, const struct config *config) {
    *outbox = (struct outbox){
        .effects = {.config = config, .waiter_count = &hub->waiters.count, .hub = hub}};
}

void outbox_free(struct outbox *outbox) {
    buffer_free(&outbox->effects.staged);
    buffer_free(&outbox->ready);
    buffer_free(&outbox->log_lines);
}

static struct parcel *pack(const struct hub *hub, struct slice effects, uint64_t awaited) {
    size_t size = sizeof(struct parcel) + hub->loop_count * sizeof(struct label);
    struct parcel *parcel = mem_alloc(size + effects.len);
    atomic_init(&parcel->holders, 1);
    parcel->effects.data = memcpy((char *)parcel + size, effects.data, effects.len);
    parcel->effects.len = effects.len;
    parcel->awaited = awaited;
    return parcel;
}

static void release(struct parcel *parcel) {
    if (parcel && atomic_fetch_sub(&parcel->holders, 1) == 1)
        free(parcel);
}

static void post(struct hub *hub, size_t loop, struct parcel *parcel) {
    parcel->holders++;
    parcel->labels[loop].parcel = parcel;
    hub->inboxes[loop]->parcel_bytes += parcel->effects.len;
    inbox_post(hub->inboxes[loop], TRAY_PARCELS, &parcel->labels[loop].mail);
}

/* Leaves only what subscribers want in `staged`. */
static void set_ready_aside(struct outbox *outbox) {
    struct buffer *staged = &outbox->effects.staged;
    struct slice rest = buffer_slice(staged);
    struct effect effect;
    staged->len = 0;
    for (const char *start = rest.data; effects_next(&rest, &effect); start = rest.data) {
        size_t size = (size_t)(rest.data - start);
        if (effect_is_for_waiters(&effect)) {
            buffer_append(&outbox->ready, start, size);
        } else if (effect.kind == EFFECT_LOG) {
            buffer_append(&outbox->log_lines, start, size);
        } else if (effect.kind == EFFECT_ALL_FLUSHED) {
            outbox->effects.hub->flushes++;
        } else if (effect.kind != EFFECT_WRITE) {
            memmove(staged->data + staged->len, start, size);
            staged->len += size;
        }
    }
}

/* Returns whether anything but writes is staged. */
static bool record_writes(struct outbox *outbox, struct stm_txn *txn) {
    struct commit_stream *stream = outbox->effects.hub->stream;
    struct commit_receipt receipt =
        commit_stream_append(stream, buffer_slice(&outbox->effects.staged));
    if (receipt.awaited) {
        outbox->awaited = receipt.awaited;
        if (txn)
            stm_stamp(txn, receipt.awaited, commit_stream_safe(stream));
    }
    return receipt.has_other_effects;
}

static void post_to_subscribers(struct outbox *outbox, uint64_t awaited) {
    struct hub *hub = outbox->effects.hub;
    const struct buffer *staged = &outbox->effects.staged;
    struct parcel *parcel = NULL;
    for (size_t loop = 0; staged->len && loop < hub->loop_count; loop++) {
        if (hub->inboxes[loop]->subscriptions == 0)
            continue;
        if (parcel == NULL)
            parcel = pack(hub, buffer_slice(staged), awaited);
        post(hub, loop, parcel);
        outbox->has_posted = true;
    }
    release(parcel);
}

void outbox_commit(struct outbox *outbox, struct stm_txn *txn) {
    struct buffer *staged = &outbox->effects.staged;
    if (!record_is_on() || record_writes(outbox, txn)) {
        set_ready_aside(outbox);
        post_to_subscribers(outbox, later(outbox->awaited, txn ? stm_stamp_seen(txn) : 0));
    }
    staged->len = 0;
    if (staged->capacity > KEPT_BYTES)
        buffer_free(staged);
}

uint64_t outbox_take_awaited(struct outbox *outbox, struct stm_thread *engine) {
    uint64_t awaited = later(outbox->awaited, stm_thread_take_stamp(engine));
    outbox->awaited = 0;
    return awaited;
}

static void write_log_lines(struct outbox *outbox) {
    struct effect effect;
    for (struct slice rest = buffer_slice(&outbox->log_lines); effects_next(&rest, &effect);)
        log_as((enum log_level)effect.detail, "%.*s", (int)effect.text.len, effect.text.data);
    buffer_free(&outbox->log_lines);
}

void outbox_ring(struct outbox *outbox) {
    const struct hub *hub = outbox->effects.hub;
    if (outbox->log_lines.len)
        write_log_lines(outbox);
    for (size_t loop = 0; outbox->has_posted && loop < hub->loop_count; loop++) {
        if (inbox_has(hub->inboxes[loop], TRAY_PARCELS))
            inbox_ring(hub->inboxes[loop]);
    }
    outbox->has_posted = false;
}

void outbox_forward_ready(struct outbox *outbox) {
    if (outbox->ready.len == 0)
        return;
    struct parcel *parcel = pack(outbox->effects.hub, buffer_slice(&outbox->ready), 0);
    post(outbox->effects.hub, 0, parcel);
    release(parcel);
    buffer_free(&outbox->ready);
    outbox->has_posted = true;
}

bool outbox_is_congested(const struct outbox *outbox) {
    const struct hub *hub = outbox->effects.hub;
    for (size_t loop = 0; loop < hub->loop_count; loop++) {
        if (hub->inboxes[loop]->parcel_bytes > CONGESTED_BYTES)
            return true;
    }
    return false;
}

void outbox_receive(struct hub *hub, struct inbox *inbox, outbox_deliver_fn *deliver,
                    void *context) {
    size_t bytes = 0;
    for (struct mail *mail = inbox_take(inbox, TRAY_PARCELS), *next; mail; mail = next) {
        next = mail->next;
        struct parcel *parcel = container_of(mail, struct label, mail)->parcel;
        struct effect effect;
        for (struct slice rest = parcel->effects; effects_next(&rest, &effect);)
            deliver(context, &effect, parcel->awaited);
        bytes += parcel->effects.len;
        release(parcel);
    }
    if (atomic_fetch_sub(&inbox->parcel_bytes, bytes) > CONGESTED_BYTES) {
        for (size_t loop = 0; loop < hub->loop_count; loop++)
            inbox_ask_to_retry(hub->inboxes[loop]);
    }
}
