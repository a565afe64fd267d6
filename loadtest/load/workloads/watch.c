/* Optimistic locking as a client does it: WATCH a counter, read it, SET it one higher in a block,
 * and start again if EXEC refuses. A request lasts until its EXEC succeeds. */
#include <inttypes.h>

#include "loadtest/load/workloads/catalog.h"

#define READ_COUNTER "GET watched:__rand_int__"

enum {
    WATCH,
    READ,
    MULTI,
    WRITE,
    EXEC,
};

enum {
    STEP_READING,
    STEP_WRITING,
};

static void reset_counters(struct control *control, const struct stream *stream) {
    control_for_keys(control, "SET watched:__rand_int__ 0", stream->settings.keys);
}

static void watch_and_read(struct generator *generator) {
    generator->step = STEP_READING;
    generator_add_on(generator, WATCH, generator->key);
    generator_add_on(generator, READ, generator->key);
}

static void generate_attempt(struct generator *generator) {
    generator->key = generator_pick_key(generator);
    watch_and_read(generator);
}

static enum verdict after_read(struct generator *generator, struct slice reply) {
    int64_t value;
    if (!reply_take_decimal(&reply, &value) || value == INT64_MAX)
        return generator_reject(generator, "a watched counter is missing or not a number");
    generator->step = STEP_WRITING;
    generator_add(generator, MULTI);
    generator_add_on(generator, WRITE, generator->key);
    generator_add_number(generator, value + 1);
    generator_add(generator, EXEC);
    return VERDICT_NEXT_STEP;
}

static enum verdict after_exec(struct generator *generator, struct slice reply) {
    int64_t count;
    if (!reply_take_array(&reply, &count) || (count != 1 && count != -1))
        return generator_reject(generator, "EXEC returned neither one reply nor null");
    if (count == 1)
        return VERDICT_DONE;
    watch_and_read(generator);
    return VERDICT_RETRY;
}

static enum verdict check_step(struct generator *generator, struct slice reply) {
    return (generator->step == STEP_READING ? after_read : after_exec)(generator, reply);
}

static void verify_counters(struct control *control, const struct stream *stream,
                            struct completed completed, struct buffer *complaint) {
    int64_t sum;
    if (!control_sum_keys(control, READ_COUNTER, stream->settings.keys, &sum))
        buffer_printf(complaint, "a watched counter is missing or not a number");
    else if (sum != (int64_t)completed.own)
        buffer_printf(complaint, "the counters add up to %" PRId64 " after %" PRIu64 " increments",
                      sum, completed.own);
}

const struct workload watch_workloads[] = {
    {
        .name = "watch",
        .summary = "WATCH, GET, then SET in a block, again until it commits",
        .commands = {[WATCH] = "WATCH watched:__rand_int__",
                     [READ] = READ_COUNTER,
                     [MULTI] = "MULTI",
                     [WRITE] = "SET watched:__rand_int__ __number__",
                     [EXEC] = "EXEC"},
        .defaults = "keys=16:clients=8",
        .interactive = true,
        .prepare = reset_counters,
        .generate = generate_attempt,
        .check = check_step,
        .verify = verify_counters,
    },
    {0},
};
