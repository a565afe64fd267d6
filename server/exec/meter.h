/* How often one loop has run each command, and for how long.
 *
 * 1. Only the loop writes, so a count needs no atomic addition. Any thread may read.
 * 2. Reading the clock twice would add a quarter to a pipelined GET. So a quick command, one that
 *    can be slow only if its request or its reply is large, is timed now and then, and that call
 *    stands for those that were not. Every other command is timed at each call.
 * 3. Each batch of requests is timed too. Slowness that no timed call explains is laid to a request
 *    only if that was the whole batch. Otherwise it is logged as a pipeline's, and the batch's
 *    commands are timed at each call for a while, so that one that is slow again is named.
 */
#pragma once

#include <stdalign.h>

#include "base/mem.h"
#include "server/commands/call.h"
#include "server/exec/latency.h"
#include "server/host/clock.h"

struct block;

enum {
    METER_SLOTS = 1024 /* well over the number of commands and subcommands */
};

struct tally {
    alignas(CACHE_LINE_BYTES) const struct command *_Atomic command;
    _Atomic uint64_t calls;
    uint64_t next_timed;      /* a value of `calls` */
    _Atomic uint64_t sampled; /* the calls that the timed ones stand for */
    _Atomic uint64_t sampled_ns;
    _Atomic uint64_t rejected;
    _Atomic uint64_t failed;
    struct latency_histogram *_Atomic histogram; /* made at first use */
};

/* A zeroed one is empty. */
struct meter {
    struct tally tallies[METER_SLOTS]; /* open addressing, by the address of the command's row */
    _Atomic uint64_t resets;           /* that it has followed */
    bool times_all;
    uint64_t suspect_calls; /* that are still to be timed, because of a slow pipeline */
    int64_t batch_started_ns;
    int64_t explained_ns; /* the times of the batch's timed calls and blocks */
};

void meter_free(struct meter *meter);

/* Call it before running requests, and after one that may have changed a setting. */
void meter_follow(struct meter *meter, const struct config *config);

/* ---- Counting ---- */

struct tally *meter_search(struct meter *meter, const struct command *command);

static inline size_t meter_slot(const struct command *command) {
    return (uintptr_t)command / sizeof(struct tally) % METER_SLOTS;
}

static inline struct tally *meter_tally(struct meter *meter, const struct command *command) {
    struct tally *tally = &meter->tallies[meter_slot(command)];
    if (__builtin_expect(atomic_load_explicit(&tally->command, memory_order_relaxed) == command, 1))
        return tally;
    return meter_search(meter, command);
}

static inline uint64_t tally_calls(const struct tally *tally) {
    return atomic_load_explicit(&tally->calls, memory_order_relaxed);
}

static inline bool reply_is_error(const struct buffer *replies, size_t start) {
    return __builtin_expect(replies->len > start && replies->data[start] == '-', 0);
}

/* The reply, which is an error, is at `start`. A rejected request may have no command. */
__attribute__((cold)) void tally_note_failed(struct tally *tally, const struct buffer *replies,
                                             size_t start);
__attribute__((cold)) void meter_note_rejected(struct meter *meter, const struct command *command,
                                               const struct buffer *replies, size_t start);

static inline void tally_count_call(struct tally *tally) {
    atomic_store_explicit(&tally->calls, tally_calls(tally) + 1, memory_order_relaxed);
}

/* If the call has replied, it has done so at `start`. */
static inline void tally_count(struct tally *tally, const struct buffer *replies, size_t start) {
    tally_count_call(tally);
    if (reply_is_error(replies, start))
        tally_note_failed(tally, replies, start);
}

/* ---- Timing ---- */

static inline bool tally_is_due(const struct tally *tally) {
    return __builtin_expect(tally_calls(tally) >= tally->next_timed, 0);
}

/* For a call that was due, and has run on the loop; and for one that has run on a worker. */
void meter_note_call(struct session *session, const struct request *request, int64_t time_ns);
void meter_note_job(struct session *session, const struct block *block, bool is_exec,
                    int64_t time_ns);

/* Around a block that runs on the loop. The first returns 0 if it is not worth timing. */
int64_t meter_begin_block(const struct meter *meter, const struct block *block);
void meter_end_block(struct session *session, const struct block *block, int64_t started_ns);

static inline void meter_begin_batch(struct meter *meter) {
    meter->batch_started_ns = clock_steady_ns();
    meter->explained_ns = 0;
}

/* `requests` are those that have run, and then the one that is parked, if one is. */
void meter_end_batch(struct session *session, const struct request *requests, size_t count);

/* ---- From any thread ---- */

struct command_totals {
    uint64_t calls;
    uint64_t rejected;
    uint64_t failed;
    double time_us;
    uint64_t times[LATENCY_BUCKETS];
};

/* Adds the meter's share to `totals`. */
void meter_read(const struct meter *meter, const struct command *command,
                struct command_totals *totals);

/* Each loop empties its own meter when it next follows. Until then, that reads as empty. */
void meters_reset(void);
