#include "server/exec/meter.h"

#include "server/exec/error_counts.h"
#include "server/exec/executor.h"
#include "server/exec/multi.h"
#include "server/exec/session.h"
#include "server/exec/slowlog.h"
#include "server/exec/spikes.h"

enum {
    CALLS_ALL_TIMED = 100, /* so that a command that is rare is not estimated at all */
    SAMPLING_PERIOD = 499, /* a prime, so that it does not keep step with a pipeline */
    /* A batch of quick commands takes far less than this. With a lower threshold, the batch's
     * time would say nothing about any one of them. */
    LEAST_UNEXPLAINED_US = 1000,
    /* Timing this many costs a small part of the slowness that called for it. */
    SUSPECT_CALLS = 10000,
    LARGE_BLOCK_BYTES = 16 * 1024,
};

static _Atomic uint64_t resets;

#define RELAXED(field) atomic_load_explicit(&(field), memory_order_relaxed)

static void add(_Atomic uint64_t *count, uint64_t n) {
    atomic_store_explicit(count, RELAXED(*count) + n, memory_order_relaxed);
}

void meter_free(struct meter *meter) {
    for (size_t i = 0; i < METER_SLOTS; i++)
        free(meter->tallies[i].histogram);
}

/* The command's slot, or the empty one where it would go. */
static size_t probe(const struct meter *meter, const struct command *command) {
    size_t at = meter_slot(command);
    while (meter->tallies[at].command && meter->tallies[at].command != command)
        at = (at + 1) % METER_SLOTS;
    return at;
}

struct tally *meter_search(struct meter *meter, const struct command *command) {
    struct tally *tally = &meter->tallies[probe(meter, command)];
    if (tally->command == NULL)
        tally->command = command;
    return tally;
}

static void empty(struct tally *tally) {
    tally->calls = tally->sampled = tally->sampled_ns = tally->rejected = tally->failed = 0;
    for (size_t i = 0; tally->histogram && i < LATENCY_BUCKETS; i++)
        tally->histogram->counts[i] = 0;
}

__attribute__((cold)) static void start_afresh(struct meter *meter, bool times_all) {
    uint64_t asked = resets;
    for (size_t i = 0; i < METER_SLOTS; i++) {
        meter->tallies[i].next_timed = 0;
        if (meter->tallies[i].command && asked != meter->resets)
            empty(&meter->tallies[i]);
    }
    meter->resets = asked;
    meter->times_all = times_all;
}

void meter_follow(struct meter *meter, const struct config *config) {
    bool times_all =
        (uint64_t)config_value(&config->observing.slowlog_threshold_us) < LEAST_UNEXPLAINED_US;
    if (times_all != meter->times_all || resets != meter->resets)
        start_afresh(meter, times_all);
}

void meters_reset(void) {
    resets++;
    error_counts_reset();
}

/* ---- Errors ---- */

void tally_note_failed(struct tally *tally, const struct buffer *replies, size_t start) {
    add(&tally->failed, 1);
    error_counts_add((struct slice){replies->data + start, replies->len - start});
}

void meter_note_rejected(struct meter *meter, const struct command *command,
                         const struct buffer *replies, size_t start) {
    if (command)
        add(&meter_tally(meter, command)->rejected, 1);
    error_counts_add((struct slice){replies->data + start, replies->len - start});
}

/* ---- Times ---- */

static struct meter *meter_of(const struct session *session) {
    return &session->executor->stats.meter;
}

/* A script that is not quick leaves the loop, and a block is looked at as a block. SETRANGE can
 * make a large value out of a small request. */
static bool is_quick(const struct command *command) {
    return (command->flags & (CMD_FAST | CMD_SCRIPT)) || multi_is_exec(command) ||
           ((command->categories & ACL_STRING) && strcmp(command->name, "setrange") != 0);
}

static bool times_each_call(const struct meter *meter) {
    return meter->times_all || meter->suspect_calls;
}

static void add_sample(const struct session *session, struct tally *tally, int64_t time_ns,
                       uint64_t weight) {
    add(&tally->sampled, weight);
    add(&tally->sampled_ns, (uint64_t)time_ns * weight);
    if (!config_value(&session->executor->config->observing.keeps_histograms))
        return;
    if (tally->histogram == NULL)
        tally->histogram = mem_alloc_zeroed(1, sizeof(struct latency_histogram));
    add(&tally->histogram->counts[latency_bucket_of(((uint64_t)time_ns + 999) / 1000)], weight);
}

/* Tells LATENCY, and returns whether SLOWLOG wants it too. */
static bool judge(const struct session *session, uint32_t flags, int64_t time_us) {
    const struct observing_config *config = &session->executor->config->observing;
    int64_t spike_ms = config_value(&config->spike_threshold_ms);
    if (spike_ms && time_us / 1000 >= spike_ms)
        spikes_add(flags & CMD_FAST ? SPIKE_FAST_COMMAND : SPIKE_COMMAND, time_us / 1000);
    int64_t slow_us = config_value(&config->slowlog_threshold_us);
    return slow_us >= 0 && time_us >= slow_us;
}

static void judge_request(const struct session *session, const struct request *request,
                          int64_t time_ns) {
    if (judge(session, request->command->flags, time_ns / 1000))
        slowlog_add(session, request, time_ns / 1000);
}

static void judge_block(const struct session *session, const struct block *block, int64_t time_ns) {
    if (judge(session, 0, time_ns / 1000))
        slowlog_add_block(session, block, time_ns / 1000);
}

void meter_note_call(struct session *session, const struct request *request, int64_t time_ns) {
    struct meter *meter = meter_of(session);
    struct tally *tally = meter_tally(meter, request->command);
    bool skips = !times_each_call(meter) && RELAXED(tally->sampled) >= CALLS_ALL_TIMED &&
                 is_quick(request->command);
    meter->suspect_calls -= meter->suspect_calls != 0;
    add_sample(session, tally, time_ns, tally->next_timed ? SAMPLING_PERIOD : 1);
    tally->next_timed = skips ? tally_calls(tally) + SAMPLING_PERIOD - 1 : 0;
    if (multi_is_exec(request->command))
        return;
    meter->explained_ns += time_ns;
    judge_request(session, request, time_ns);
}

void meter_note_job(struct session *session, const struct block *block, bool is_exec,
                    int64_t time_ns) {
    add_sample(session, meter_tally(meter_of(session), session->last_command), time_ns, 1);
    if (is_exec)
        judge_block(session, block, time_ns);
    else
        judge_request(session, block->requests, time_ns);
}

int64_t meter_begin_block(const struct meter *meter, const struct block *block) {
    bool is_quick_block = !(block->lacking & CMD_FAST) && block->bytes < LARGE_BLOCK_BYTES;
    return is_quick_block && !times_each_call(meter) ? 0 : clock_steady_ns();
}

void meter_end_block(struct session *session, const struct block *block, int64_t started_ns) {
    if (started_ns == 0)
        return;
    int64_t time_ns = clock_steady_ns() - started_ns;
    meter_of(session)->explained_ns += time_ns;
    judge_block(session, block, time_ns);
}

static bool has_run_untimed(const struct session *session, const struct request *request) {
    const struct command *command = request->command;
    return command && command_accepts(command, request->argc) && !session->running &&
           meter_of(session)->explained_ns == 0 &&
           (session->queue == NULL || command->route == ROUTE_UNQUEUED);
}

static void judge_alone(const struct session *session, const struct request *request,
                        int64_t time_ns) {
    if (!has_run_untimed(session, request))
        return;
    if (multi_is_exec(request->command))
        judge_block(session, &(struct block){0}, time_ns); /* its commands have been dropped */
    else
        judge_request(session, request, time_ns);
}

static void judge_pipeline(const struct session *session, const struct request *requests,
                           size_t count, int64_t time_ns) {
    if (session->running && (session->last_command->flags & CMD_SCRIPT))
        return; /* it was tried here first, and is judged when it is back */
    if (!judge(session, 0, time_ns / 1000))
        return;
    slowlog_add_pipeline(session, count, time_ns / 1000);
    struct meter *meter = meter_of(session);
    meter->suspect_calls = SUSPECT_CALLS;
    for (size_t i = 0; i < count; i++) {
        if (requests[i].command)
            meter_tally(meter, requests[i].command)->next_timed = 0;
    }
}

/* A request that was parked has not run, but has had some of the time. */
__attribute__((cold, noinline)) static void judge_batch(const struct session *session,
                                                        const struct request *requests,
                                                        size_t count, int64_t time_ns) {
    size_t tried = count + session->must_retry;
    if (tried > 1)
        judge_pipeline(session, requests, tried, time_ns);
    else if (count == 1)
        judge_alone(session, requests, time_ns);
}

void meter_end_batch(struct session *session, const struct request *requests, size_t count) {
    const struct meter *meter = meter_of(session);
    int64_t time_ns = clock_steady_ns() - meter->batch_started_ns - meter->explained_ns;
    if (time_ns >= LEAST_UNEXPLAINED_US * INT64_C(1000) && !meter->times_all)
        judge_batch(session, requests, count, time_ns);
}

/* ---- Reading ---- */

void meter_read(const struct meter *meter, const struct command *command,
                struct command_totals *totals) {
    const struct tally *tally = &meter->tallies[probe(meter, command)];
    if (meter->resets != resets || tally->command != command)
        return;
    uint64_t calls = tally->calls;
    uint64_t sampled = tally->sampled;
    totals->calls += calls;
    totals->rejected += tally->rejected;
    totals->failed += tally->failed;
    if (sampled)
        totals->time_us += (double)tally->sampled_ns / 1000 / (double)sampled * (double)calls;
    const struct latency_histogram *histogram = tally->histogram;
    for (size_t i = 0; histogram && i < LATENCY_BUCKETS; i++)
        totals->times[i] += histogram->counts[i];
}
