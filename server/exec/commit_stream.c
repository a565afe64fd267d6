#include "server/exec/commit_stream.h"

#include <pthread.h>

#include "base/number.h"
#include "server/commands/effects.h"
#include "server/exec/hub.h"
#include "server/exec/lane.h"
#include "server/host/ledger.h"

enum {
    /* A record follows its number by a few instructions, unless its thread has been preempted. */
    LOOKS_AT_A_GAP = 200,
    KEPT_BYTES = 1024 * 1024,
};

enum audience {
    FOR_LOG = 1 << CONSUMER_LOG,
    FOR_REPLICAS = 1 << CONSUMER_REPLICAS,
};

struct commit_stream {
    struct hub *hub;
    pthread_key_t own_lane;
    struct lane *_Atomic lanes;
    _Atomic uint32_t attached; /* an audience */

    alignas(CACHE_LINE_BYTES) _Atomic uint64_t position;
    _Atomic bool has_gap; /* the last pump was stopped by one */

    alignas(CACHE_LINE_BYTES) _Atomic uint64_t safe;
    _Atomic uint64_t flushed; /* the log has been told to make these safe */
    _Atomic bool is_wanted;   /* a loop has found the mutex taken */

    alignas(CACHE_LINE_BYTES) pthread_mutex_t mutex;
    struct commit_consumer consumers[CONSUMER_KINDS];
    uint64_t taken;
    bool has_fed_replicas;
    struct buffer unsafe; /* records, as in a lane, that replicas must not have yet */
    size_t unsafe_noted_bytes;
};

static void give_up_lane(void *lane) {
    ((struct lane *)lane)->is_taken = false;
}

struct commit_stream *commit_stream_create(struct hub *hub) {
    struct commit_stream *stream = mem_alloc_lines(sizeof *stream);
    stream->hub = hub;
    pthread_key_create(&stream->own_lane, give_up_lane);
    pthread_mutex_init(&stream->mutex, NULL);
    return stream;
}

void commit_stream_destroy(struct commit_stream *stream) {
    pthread_key_delete(stream->own_lane);
    for (struct lane *lane = stream->lanes, *next; lane; lane = next) {
        next = lane->next;
        lane_destroy(lane);
    }
    pthread_mutex_destroy(&stream->mutex);
    buffer_free(&stream->unsafe);
    free(stream);
}

uint64_t commit_stream_position(const struct commit_stream *stream) {
    return stream->position;
}

uint64_t commit_stream_safe(const struct commit_stream *stream) {
    return stream->safe;
}

static void wake_waiting_loops(const struct commit_stream *stream) {
    for (size_t loop = 0; loop < stream->hub->loop_count; loop++) {
        struct inbox *inbox = stream->hub->inboxes[loop];
        if (inbox->awaits_stream && atomic_exchange(&inbox->awaits_stream, false))
            inbox_ask_to_retry(inbox);
    }
}

/* ---- Committing ---- */

__attribute__((cold)) static struct lane *claim_lane(struct commit_stream *stream) {
    struct lane *lane = stream->lanes;
    while (lane && atomic_exchange(&lane->is_taken, true))
        lane = lane->next;
    if (lane == NULL) {
        lane = lane_create();
        lane->is_taken = true;
        lane->next = stream->lanes;
        while (!atomic_compare_exchange_weak(&stream->lanes, &lane->next, lane)) {
        }
    }
    pthread_setspecific(stream->own_lane, lane);
    return lane;
}

/* It is shorter than the struct of the effect that it goes with. */
static char *put_select(char *end, uint32_t db) {
    static const char head[] = "*2\r\n$6\r\nSELECT\r\n$";
    char digits[NUMBER_MAX_CHARS];
    size_t count = number_format(digits, db);
    end = mempcpy(end, head, sizeof head - 1);
    end += number_format(end, (int64_t)count);
    end = mempcpy(end, "\r\n", 2);
    end = mempcpy(end, digits, count);
    return mempcpy(end, "\r\n", 2);
}

static void add_write(struct commit_record *record, const struct effect *write) {
    char *start = (char *)(record + 1);
    char *end = start + record->commands.len;
    if (write->db != record->last_db)
        end = put_select(end, write->db);
    end = mempcpy(end, write->text.data, write->text.len);
    record->has_many = record->commands.len != 0;
    record->commands = (struct slice){start, (size_t)(end - start)};
    record->last_db = write->db;
}

static uint32_t audience_of(const struct effect *write) {
    return (write->detail & WRITE_NOT_LOGGED ? 0 : FOR_LOG) |
           (write->detail & WRITE_NOT_REPLICATED ? 0 : FOR_REPLICAS);
}

static uint64_t publish(struct commit_stream *stream, struct lane *lane,
                        struct commit_record *record) {
    uint64_t sequence = record->sequence = ++stream->position;
    lane_publish(lane, record);
    /* With no fence this can miss a pump that is giving up at this very moment. A fence would cost
     * every commit; as it is, those loops wait for the next pump, the main thread's at the latest.
     */
    if (__builtin_expect(stream->has_gap, 0))
        wake_waiting_loops(stream);
    return sequence;
}

/* Returns false, having added nothing, if a write is for only a part of that audience. */
static bool append_for(struct commit_stream *stream, struct slice effects, uint32_t audience,
                       struct commit_receipt *receipt) {
    struct lane *lane = NULL;
    struct commit_record *record = NULL;
    bool is_awaited = false;
    struct effect effect;
    for (size_t left = effects.len; effects_next(&effects, &effect); left = effects.len) {
        receipt->has_other_effects |= effect.kind != EFFECT_WRITE;
        if (effect.kind != EFFECT_WRITE || !(audience_of(&effect) & audience))
            continue;
        if ((audience_of(&effect) & audience) != audience)
            return false;
        if (record == NULL) {
            lane = pthread_getspecific(stream->own_lane);
            lane = lane ? lane : claim_lane(stream);
            record = lane_reserve(lane, left);
            *record = (struct commit_record){0, effect.db, effect.db, audience};
        }
        add_write(record, &effect);
        is_awaited |= !(effect.detail & WRITE_NOT_AWAITED);
    }
    uint64_t sequence = record ? publish(stream, lane, record) : 0;
    if (is_awaited)
        receipt->awaited = sequence;
    return true;
}

struct commit_receipt commit_stream_append(struct commit_stream *stream, struct slice effects) {
    struct commit_receipt receipt = {0};
    if (!append_for(stream, effects, stream->attached, &receipt)) {
        append_for(stream, effects, FOR_LOG, &receipt);
        append_for(stream, effects, FOR_REPLICAS, &receipt);
    }
    return receipt;
}

/* ---- Pumping ---- */

static void feed_replicas(struct commit_stream *stream, const struct commit_record *record) {
    const struct commit_consumer *replicas = &stream->consumers[CONSUMER_REPLICAS];
    replicas->take(replicas->context, record);
    stream->has_fed_replicas = true;
}

static void hand_over(struct commit_stream *stream, const struct commit_record *record) {
    const struct commit_consumer *log = &stream->consumers[CONSUMER_LOG];
    uint32_t audience = record->audience & stream->attached;
    if (audience & FOR_LOG)
        log->take(log->context, record);
    if (!(audience & FOR_REPLICAS))
        return;
    if (log->take || stream->unsafe.len)
        buffer_append(&stream->unsafe, record, lane_record_bytes(record->commands.len));
    else
        feed_replicas(stream, record);
}

/* One pass over the lanes that have records, for as long as one of them has the next. */
static void merge_lanes(struct commit_stream *stream, uint64_t last) {
    struct lane *busy = NULL;
    for (struct lane *lane = stream->lanes; lane; lane = lane->next) {
        if (lane_peek(lane)) {
            lane->next_busy = busy;
            busy = lane;
        }
    }
    for (uint64_t before = UINT64_MAX; stream->taken != before && stream->taken < last;) {
        before = stream->taken;
        for (struct lane *lane = busy; lane; lane = lane->next_busy) {
            const struct commit_record *record;
            while ((record = lane_peek(lane)) && record->sequence == stream->taken + 1 &&
                   stream->taken < last) {
                hand_over(stream, record);
                lane_pop(lane, record);
                stream->taken++;
            }
        }
    }
}

static void gather(struct commit_stream *stream) {
    uint64_t last = stream->position;
    for (int look = 0; look < LOOKS_AT_A_GAP && stream->taken < last; look++) {
        if (look == LOOKS_AT_A_GAP / 2)
            stream->has_gap = true;
        merge_lanes(stream, last);
    }
    if (stream->taken == last && stream->has_gap)
        stream->has_gap = false;
}

static void release_to_replicas(struct commit_stream *stream, uint64_t safe) {
    struct buffer *unsafe = &stream->unsafe;
    size_t done = 0;
    while (done < unsafe->len) {
        struct commit_record *record = (struct commit_record *)(unsafe->data + done);
        if (record->sequence > safe)
            break;
        record->commands.data = (char *)(record + 1);
        feed_replicas(stream, record);
        done += lane_record_bytes(record->commands.len);
    }
    if (done)
        buffer_drop(unsafe, done);
    if (unsafe->len == 0 && unsafe->capacity > KEPT_BYTES)
        buffer_free(unsafe);
    ledger_update(LEDGER_COMMIT_BUFFERS, &stream->unsafe_noted_bytes, unsafe->capacity);

    const struct commit_consumer *replicas = &stream->consumers[CONSUMER_REPLICAS];
    if (stream->has_fed_replicas && replicas->flush)
        replicas->flush(replicas->context, safe);
    stream->has_fed_replicas = false;
}

void commit_stream_lock(struct commit_stream *stream) {
    pthread_mutex_lock(&stream->mutex);
    gather(stream);
}

void commit_stream_unlock(struct commit_stream *stream) {
    const struct commit_consumer *log = &stream->consumers[CONSUMER_LOG];
    uint64_t safe = log->flush ? log->flush(log->context, stream->taken) : stream->taken;
    bool has_advanced = safe > stream->safe;
    release_to_replicas(stream, safe);
    stream->flushed = stream->taken;
    if (has_advanced)
        stream->safe = safe;
    pthread_mutex_unlock(&stream->mutex);
    bool was_wanted = stream->is_wanted && atomic_exchange(&stream->is_wanted, false);
    if (has_advanced || was_wanted)
        wake_waiting_loops(stream);
}

void commit_stream_pump(struct commit_stream *stream) {
    commit_stream_lock(stream);
    commit_stream_unlock(stream);
}

bool commit_stream_try_lock(struct commit_stream *stream) {
    if (pthread_mutex_trylock(&stream->mutex) != 0)
        return false;
    gather(stream);
    return true;
}

static bool try_to_pump(struct commit_stream *stream) {
    if (!commit_stream_try_lock(stream))
        return false;
    commit_stream_unlock(stream);
    return true;
}

/* The loop says that it waits only once it must, or its own pump would ring its bell. Then it looks
 * again, since whatever it waits for may have happened in between. */
bool commit_stream_secure(struct commit_stream *stream, uint64_t sequence, struct inbox *inbox) {
    if (sequence > stream->flushed)
        try_to_pump(stream);
    if (sequence <= stream->safe)
        return true;
    inbox->awaits_stream = true;
    if (sequence > stream->flushed && !try_to_pump(stream)) {
        stream->is_wanted = true;
        try_to_pump(stream);
    }
    return sequence <= stream->safe;
}

/* ---- Consumers ---- */

static void set_consumer(struct commit_stream *stream, enum commit_consumer_kind kind,
                         struct commit_consumer consumer) {
    commit_stream_lock(stream);
    stream->consumers[kind] = consumer;
    stream->attached = (stream->attached & ~(1U << kind)) | (uint32_t)(consumer.take != NULL)
                                                                << kind;
    if (stream->consumers[CONSUMER_REPLICAS].take == NULL)
        buffer_free(&stream->unsafe);
    commit_stream_unlock(stream);
}

void commit_stream_attach(struct commit_stream *stream, enum commit_consumer_kind kind,
                          struct commit_consumer consumer) {
    set_consumer(stream, kind, consumer);
}

void commit_stream_detach(struct commit_stream *stream, enum commit_consumer_kind kind) {
    set_consumer(stream, kind, (struct commit_consumer){0});
}
