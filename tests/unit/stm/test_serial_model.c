/* Random programs, with the rival writing at random between their steps. Whatever is rolled back or
 * repaired, the outcome must be that of the rival's writes followed by the whole program. */
#include "tests/unit/seed.h"
#include "tests/unit/stm/fixture.h"

enum {
    PROGRAMS = 1500,
    MOST_STEPS = 150,
    MOST_KEYS = 60,
    MOST_STRIKES = 12,
    MODULUS = 1009,
    LARGE_BYTES = 2048, /* enough for later steps to edit it in place */
};

enum verb {
    GET,
    SET,
    DELETE,
    ADD,
    COPY,
    FOLLOW,     /* reads the key that another's number names */
    SET_NAMED,  /* writes it */
    SET_IF_ODD, /* may or may not write */
    VERBS,
};

struct command {
    enum verb verb;
    uint32_t key, other;
};

struct trial {
    struct random *random;
    uint32_t steps, keys, strikes_left;
    struct command commands[MOST_STEPS];
    int64_t replies[MOST_STEPS];
    int64_t model[MOST_KEYS];
};

/* Each of these acts on the model if `txn` is NULL. */
static int64_t get(struct trial *trial, struct stm_txn *txn, uint32_t id) {
    return txn ? read_number(txn, id) : trial->model[id];
}

static int64_t set(struct trial *trial, struct stm_txn *txn, uint32_t id, int64_t number) {
    if (txn)
        write_number(txn, id, number);
    else
        trial->model[id] = number;
    return number;
}

static int64_t add(struct trial *trial, struct stm_txn *txn, uint32_t id, int64_t amount) {
    int64_t sum = (get(trial, txn, id) + 1 + amount) % MODULUS;
    if (txn == NULL)
        return set(trial, NULL, id, sum);
    struct stm_key key = key_in(0, id);
    struct stm_shape shape = stm_shape_of(id % 4 ? sizeof sum : LARGE_BYTES, STM_NO_DEADLINE, 0);
    memcpy(stm_edit(txn, &key, shape), &sum, sizeof sum);
    return sum;
}

static int64_t execute(struct trial *trial, struct stm_txn *txn, uint32_t index) {
    struct command command = trial->commands[index];
    if (command.verb == SET || command.verb == DELETE)
        return set(trial, txn, command.key, command.verb == SET ? (int64_t)index : ABSENT);
    if (command.verb == ADD)
        return add(trial, txn, command.key, index);

    int64_t number = get(trial, txn, command.key);
    uint32_t named = (uint32_t)(number + 1) % trial->keys;
    if (command.verb == FOLLOW)
        return get(trial, txn, named);
    if (command.verb == SET_NAMED)
        set(trial, txn, named, index);
    if (command.verb == COPY || (command.verb == SET_IF_ODD && number % 2))
        set(trial, txn, command.other, number);
    return number;
}

static enum stm_step_result step(void *context, struct stm_txn *txn, uint32_t index) {
    struct trial *trial = context;
    trial->replies[index] = execute(trial, txn, index);
    while (trial->strikes_left && random_below(trial->random, 8) == 0) {
        trial->strikes_left--;
        uint32_t id = random_below(trial->random, trial->keys);
        int64_t number = ABSENT + (int64_t)random_below(trial->random, 10);
        if (rival_try_write(id, number))
            trial->model[id] = number;
    }
    return index + 1 < trial->steps ? STM_STEP_MORE : STM_STEP_LAST;
}

static void make_trial(struct trial *trial, struct random *random) {
    *trial = (struct trial){.random = random};
    trial->steps = 1 + random_below(random, MOST_STEPS);
    trial->keys = 1 + random_below(random, MOST_KEYS);
    trial->strikes_left = random_below(random, MOST_STRIKES);
    for (uint32_t i = 0; i < trial->steps; i++) {
        trial->commands[i].verb = random_below(random, VERBS);
        trial->commands[i].key = random_below(random, trial->keys);
        trial->commands[i].other = random_below(random, trial->keys);
    }
    /* A program that wrote nothing could rightly come before some of the rival's writes. */
    trial->commands[random_below(random, trial->steps)].verb = SET;
    for (uint32_t id = 0; id < trial->keys; id++)
        trial->model[id] = rival_read(id);
}

static void run_trials(enum stm_policy policy, int programs) {
    struct random random = seeded_random();
    for (int i = 0; i < programs; i++) {
        struct trial trial;
        make_trial(&trial, &random);
        struct stm_program program = {step, .context = &trial, .independent_steps = trial.steps,
                                      .policy = policy};
        program.access = random_below(&random, 4) ? STM_WILL_WRITE : STM_MAY_WRITE;
        program.reserve_after = random_below(&random, 5);
        stm_txn_start(transaction, &program);
        assert_int_equal(stm_txn_run(transaction, worker), STM_COMMITTED);
        stm_txn_finish(transaction, worker);

        for (uint32_t index = 0; index < trial.steps; index++)
            assert_int_equal(trial.replies[index], execute(&trial, NULL, index));
        for (uint32_t id = 0; id < trial.keys; id++)
            assert_int_equal(rival_read(id), trial.model[id]);
    }
    assert_true(rollbacks_for(STM_REASON_WRITE) > 0);
    assert_true(counter(STM_COUNT_RESERVATIONS) > 0);
}

static void aborts_match_the_serial_model(void **state) {
    (void)state;
    run_trials(STM_ABORT, PROGRAMS);
}

static void partial_rollbacks_match_the_serial_model(void **state) {
    (void)state;
    run_trials(STM_PARTIAL, PROGRAMS);
}

static void repairs_match_the_serial_model(void **state) {
    (void)state;
    run_trials(STM_ADAPTIVE, 4 * PROGRAMS);
    assert_true(counter(STM_COUNT_REPAIRS) > 0);
    assert_true(rollbacks_for(STM_REASON_DEPENDENCY) > 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        engine_test(aborts_match_the_serial_model),
        engine_test(partial_rollbacks_match_the_serial_model),
        engine_test(repairs_match_the_serial_model),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
