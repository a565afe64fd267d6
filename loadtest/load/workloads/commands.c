/* Workloads of one command: redis-benchmark's tests, on the keys that it uses, and `fill`. */
#include "loadtest/load/workloads/catalog.h"

enum {
    LONGEST_RANGE = 600
};

/* Leaves the head of the list full of values of the size that was asked for. */
static void prepare_list(struct control *control, const struct stream *stream) {
    for (int i = 0; i < LONGEST_RANGE; i++) {
        template_copy(&stream->commands[1], &control->out.buffer);
        control_read(control, "LPUSH");
    }
}

/* Without -r the placeholder stays, and is no score. */
static void generate_zadd(struct generator *generator) {
    generator_add(generator, generator->stream->settings.keys == 0);
}

static void generate_fill(struct generator *generator) {
    generator_add_on(generator, 0, generator->sequence % generator->stream->settings.keys);
}

#define PAIR " key:__rand_int__ __value__"
#define LPUSH "LPUSH mylist __value__"
#define STANDARD(title, ...) .name = (title), .standard = true, .commands = {__VA_ARGS__}

const struct workload command_workloads[] = {
    {STANDARD("PING_INLINE", "PING\r\n")},
    {STANDARD("PING_MBULK", "PING")},
    {STANDARD("SET", "SET" PAIR)},
    {STANDARD("GET", "GET key:__rand_int__")},
    {STANDARD("INCR", "INCR counter:__rand_int__")},
    {STANDARD("LPUSH", LPUSH)},
    {STANDARD("RPUSH", "RPUSH mylist __value__")},
    {STANDARD("LPOP", "LPOP mylist")},
    {STANDARD("RPOP", "RPOP mylist")},
    {STANDARD("SADD", "SADD myset element:__rand_int__")},
    {STANDARD("HSET", "HSET myhash element:__rand_int__ __value__")},
    {STANDARD("SPOP", "SPOP myset")},
    {STANDARD("ZADD", "ZADD myzset __rand_int__ element:__rand_int__",
              "ZADD myzset 0 element:__rand_int__"),
     .generate = generate_zadd},
    {STANDARD("ZPOPMIN", "ZPOPMIN myzset")},
    {STANDARD("LRANGE_100", "LRANGE mylist 0 99", LPUSH), .prepare = prepare_list},
    {STANDARD("LRANGE_300", "LRANGE mylist 0 299", LPUSH), .prepare = prepare_list},
    {STANDARD("LRANGE_500", "LRANGE mylist 0 499", LPUSH), .prepare = prepare_list},
    {STANDARD("LRANGE_600", "LRANGE mylist 0 599", LPUSH), .prepare = prepare_list},
    {STANDARD("MSET", "MSET" PAIR PAIR PAIR PAIR PAIR PAIR PAIR PAIR PAIR PAIR)},
    {
        .name = "fill",
        .summary = "SET each key that GET reads, once",
        .commands = {"SET" PAIR},
        .defaults = "keys=1000000:clients=4:pipeline=100",
        .sweeps = true,
        .generate = generate_fill,
    },
    {0},
};
