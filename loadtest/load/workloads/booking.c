/* A booking: each step reads a leg that the answer before it chose, and the last takes a seat from
 * a counter that every client wants. Then it writes both the counter and its ticket.
 *
 * As an interactive transaction a conflict repeats the last step, and with WATCH all of them. Both
 * take one round trip a step, and one to write and commit. */
#include <inttypes.h>

#include "loadtest/load/workloads/catalog.h"

#define READ_SEATS "GET booking:seats"
#define CONFLICT "CONFLICT "

enum {
    READ_LEG,
    READ_HOT,
    WRITE_HOT,
    WRITE_TICKET,
    WATCH_LEG,
    WATCH_HOT,
    MULTI,
    EXEC,
    BEGIN,
    COMMIT,
    ROLLBACK,
    RESUME,
};

enum form {
    FORM_UNKNOWN, /* until the server has been asked whether it has BEGIN */
    FORM_INTERACTIVE,
    FORM_WATCH,      /* the hot key is watched from the start, as redis-py's transaction() has it */
    FORM_WATCH_LATE, /* only when it is read, as the legs are: far fewer attempts then fail */
};

static uint64_t legs_of(const struct generator *generator) {
    return generator->stream->settings.length - 1;
}

static void prepare_legs(struct control *control, const struct stream *stream) {
    control_for_keys(control, "SET booking:leg:__rand_int__ 1__rand_int__", stream->settings.keys);
    control_for_keys(control, "SET booking:seats 0", 1);
}

static void ask(struct generator *generator) {
    bool is_leg = generator->step < legs_of(generator);
    if (is_leg ? generator->form != FORM_INTERACTIVE : generator->form == FORM_WATCH_LATE)
        generator_add_on(generator, is_leg ? WATCH_LEG : WATCH_HOT, generator->key);
    generator_add_on(generator, is_leg ? READ_LEG : READ_HOT, generator->key);
}

static void start(struct generator *generator) {
    generator->key = generator_pick_key(generator);
    generator->step = 0;
    if (generator->form == FORM_UNKNOWN) {
        generator_add(generator, BEGIN);
        generator_add(generator, ROLLBACK);
        return;
    }
    if (generator->form != FORM_WATCH_LATE)
        generator_add(generator, generator->form == FORM_INTERACTIVE ? BEGIN : WATCH_HOT);
    ask(generator);
}

static void start_watching(struct generator *generator) {
    generator->form = FORM_WATCH;
    start(generator);
}

static void start_watching_late(struct generator *generator) {
    generator->form = FORM_WATCH_LATE;
    start(generator);
}

static void write_and_commit(struct generator *generator, int64_t seat) {
    if (generator->form != FORM_INTERACTIVE)
        generator_add(generator, MULTI);
    generator_add(generator, WRITE_HOT);
    generator_add_number(generator, seat);
    generator_add_on(generator, WRITE_TICKET, generator->key);
    generator_add_number(generator, seat);
    generator_add(generator, generator->form == FORM_INTERACTIVE ? COMMIT : EXEC);
}

static enum verdict after_read(struct generator *generator, struct slice reply) {
    int64_t value;
    if (!reply_take_decimal(&reply, &value) || value < 0 || value == INT64_MAX)
        return generator_reject(generator, "a leg or the seat counter is missing or not a number");
    if (generator->step++ < legs_of(generator)) {
        generator->key = random_next(&(struct random){(uint64_t)value + generator->step}) %
                         generator->stream->settings.keys;
        ask(generator);
    } else {
        write_and_commit(generator, value + 1);
    }
    return VERDICT_NEXT_STEP;
}

static enum verdict after_exec(struct generator *generator, struct slice reply) {
    int64_t count;
    if (!reply_take_array(&reply, &count) || (count != 2 && count != -1))
        return generator_reject(generator, "EXEC returned neither two replies nor null");
    if (count == 2)
        return VERDICT_DONE;
    start(generator);
    return VERDICT_RETRY;
}

/* Nobody writes a leg, so every one of them should stand. The server refuses to resume if not. */
static enum verdict after_conflict(struct generator *generator) {
    generator->step = (unsigned)legs_of(generator);
    generator_add(generator, RESUME);
    generator_add_number(generator, generator->step);
    ask(generator);
    return VERDICT_RETRY;
}

static bool expects_error(const struct generator *generator, struct slice error) {
    return generator->form == FORM_UNKNOWN ||
           (error.len > strlen(CONFLICT) && memcmp(error.data, CONFLICT, strlen(CONFLICT)) == 0);
}

static enum verdict check_step(struct generator *generator, struct slice reply) {
    bool is_error = reply.data[0] == '-';
    if (generator->form == FORM_UNKNOWN) {
        generator->form = is_error ? FORM_WATCH : FORM_INTERACTIVE;
        start(generator);
        return VERDICT_NEXT_STEP;
    }
    if (is_error)
        return after_conflict(generator);
    if (generator->step <= legs_of(generator))
        return after_read(generator, reply);
    return generator->form == FORM_INTERACTIVE ? VERDICT_DONE : after_exec(generator, reply);
}

static void verify_seats(struct control *control, const struct stream *stream,
                         struct completed completed, struct buffer *complaint) {
    (void)stream;
    int64_t seats;
    if (!control_sum_keys(control, READ_SEATS, 1, &seats))
        buffer_printf(complaint, "the seat counter is missing or not a number");
    else if (seats != (int64_t)completed.own)
        buffer_printf(complaint, "%" PRId64 " seats are taken after %" PRIu64 " bookings", seats,
                      completed.own);
}

#define BOOKING                                                                      \
    .commands = {[READ_LEG] = "GET booking:leg:__rand_int__",                        \
                 [READ_HOT] = READ_SEATS,                                            \
                 [WRITE_HOT] = "SET booking:seats __number__",                       \
                 [WRITE_TICKET] = "SET booking:ticket:__rand_int__ __number__",      \
                 [WATCH_LEG] = "WATCH booking:leg:__rand_int__",                     \
                 [WATCH_HOT] = "WATCH booking:seats",                                \
                 [MULTI] = "MULTI",                                                  \
                 [EXEC] = "EXEC",                                                    \
                 [BEGIN] = "BEGIN",                                                  \
                 [COMMIT] = "COMMIT",                                                \
                 [ROLLBACK] = "ROLLBACK",                                            \
                 [RESUME] = "RESUME __number__"},                                    \
    .defaults = "keys=10000:clients=8:length=50:requests=2000", .interactive = true, \
    .prepare = prepare_legs, .expects_error = expects_error, .check = check_step,    \
    .verify = verify_seats

const struct workload booking_workloads[] = {
    {"booking", "dependent reads, the last of a hot key: between BEGIN and COMMIT, or with WATCH",
     BOOKING, .generate = start},
    {"booking-watch", "the same with WATCH on any server, the hot key watched from the start",
     BOOKING, .generate = start_watching},
    {"booking-watch-late", "the same, with the hot key watched only when it is read", BOOKING,
     .generate = start_watching_late},
    {0},
};
