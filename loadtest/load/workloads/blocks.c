/* MULTI blocks over random counters, alone or with a conflict at a chosen command. */
#include <inttypes.h>

#include "loadtest/load/workloads/catalog.h"

enum {
    MULTI,
    EXEC,
    WRITE,
    READ,
    WRITE_HOT,
};

#define BLOCK_COMMANDS                                                                 \
    {                                                                                  \
        [MULTI] = "MULTI", [EXEC] = "EXEC", [WRITE] = "INCRBY counter:__rand_int__ 1", \
        [READ] = "GET counter:__rand_int__", [WRITE_HOT] = "INCR hot"                  \
    }

static void add_counters(struct generator *generator, uint64_t count) {
    double reads = generator->stream->settings.read_percent / 100;
    for (uint64_t i = 0; i < count; i++) {
        bool reading = reads > 0 && random_fraction(&generator->random) < reads;
        generator_add(generator, reading ? READ : WRITE);
    }
}

static void generate_block(struct generator *generator) {
    generator_add(generator, MULTI);
    add_counters(generator, generator->stream->settings.length);
    generator_add(generator, EXEC);
}

uint64_t hot_position(const struct settings *settings) {
    uint64_t before = (uint64_t)((double)settings->length * settings->conflict_percent / 100);
    return before == settings->length ? before - 1 : before;
}

static void generate_conflict(struct generator *generator) {
    const struct settings *settings = &generator->stream->settings;
    uint64_t before = hot_position(settings);
    generator_add(generator, MULTI);
    add_counters(generator, before);
    generator_add(generator, WRITE_HOT);
    add_counters(generator, settings->length - before - 1);
    generator_add(generator, EXEC);
}

enum verdict block_check(struct generator *generator, struct slice reply) {
    uint64_t length = generator->stream->settings.length;
    int64_t count;
    if (!reply_take_array(&reply, &count) || count != (int64_t)length)
        return generator_reject(generator, "EXEC did not return %" PRIu64 " replies", length);
    return VERDICT_DONE;
}

void hot_reset(struct control *control, const struct stream *stream) {
    (void)stream;
    control_for_keys(control, "SET hot 0", 1);
}

/* A request that committed on a stale read of the key has overwritten the writer's increments. */
void hot_verify(struct control *control, const struct stream *stream, struct completed completed,
                struct buffer *complaint) {
    (void)stream;
    uint64_t increments = completed.own + completed.companion;
    int64_t value;
    if (!control_sum_keys(control, "GET hot", 1, &value))
        buffer_printf(complaint, "the hot key is missing or not a number");
    else if (value != (int64_t)increments)
        buffer_printf(complaint, "the hot key is %" PRId64 " after %" PRIu64 " increments", value,
                      increments);
}

const struct workload block_workloads[] = {
    {
        .name = "multi-short",
        .summary = "short MULTI blocks of INCRBY, pipelined",
        .commands = BLOCK_COMMANDS,
        .defaults = "length=4:reads=0:keys=1000000:clients=8:pipeline=50:requests=1000000",
        .generate = generate_block,
        .check = block_check,
    },
    {
        .name = "multi-long",
        .summary = "long MULTI blocks of INCRBY",
        .commands = BLOCK_COMMANDS,
        .defaults = "length=1000:reads=0:keys=1000000:clients=8:requests=5000",
        .generate = generate_block,
        .check = block_check,
    },
    {
        .name = "multi-conflict",
        .summary = "a long block with one INCR of the key that hot-writer keeps changing",
        .commands = BLOCK_COMMANDS,
        .defaults = "length=20000:conflict-at=90:reads=0:keys=1000000:clients=1:requests=200",
        .companion = "hot-writer",
        .prepare = hot_reset,
        .generate = generate_conflict,
        .check = block_check,
        .verify = hot_verify,
    },
    {
        .name = "hot-writer",
        .summary = "INCR of one key, at a fixed rate",
        .commands = {"INCR hot"},
        .defaults = "rate=1000:clients=1:pipeline=1000:requests=5000",
    },
    {0},
};
