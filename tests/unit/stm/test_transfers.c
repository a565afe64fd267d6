/* Real threads move money by short work and under every policy, while audits add it up. No audit
 * may see a wrong total, not even one that is then rolled back. */
#include <pthread.h>
#include <sched.h>

#include "tests/unit/seed.h"
#include "tests/unit/stm/fixture.h"

enum {
    THREADS = 4,
    ROUNDS = 1500,
    ACCOUNTS = 24,
    OPENING_BALANCE = 1000000,
    TRANSFERS = 12, /* in a transaction: enough to be repaired */
};

struct teller {
    pthread_t id;
    struct random random;
    struct stm_thread *thread;
    uint32_t from[TRANSFERS], to[TRANSFERS];
    int64_t sums[ACCOUNTS + 1];
    int64_t moved[ACCOUNTS];
    unsigned wrong_totals;
};

static void transfer(struct stm_txn *txn, uint32_t from, uint32_t to) {
    write_number(txn, from, read_number(txn, from) - 1);
    write_number(txn, to, read_number(txn, to) + 1);
}

/* So that threads interleave even on one processor. */
static void sometimes_yield(struct teller *teller) {
    if (random_below(&teller->random, 256) == 0)
        sched_yield();
}

static enum stm_step_result transfer_step(void *context, struct stm_txn *txn, uint32_t index) {
    struct teller *teller = context;
    transfer(txn, teller->from[index], teller->to[index]);
    sometimes_yield(teller);
    return index + 1 < TRANSFERS ? STM_STEP_MORE : STM_STEP_LAST;
}

static enum stm_step_result audit_step(void *context, struct stm_txn *txn, uint32_t index) {
    struct teller *teller = context;
    teller->sums[index + 1] = teller->sums[index] + read_number(txn, index);
    sometimes_yield(teller);
    if (index + 1 < ACCOUNTS)
        return STM_STEP_MORE;
    teller->wrong_totals += teller->sums[ACCOUNTS] != ACCOUNTS * OPENING_BALANCE;
    return STM_STEP_LAST;
}

static void run_to_commit(struct teller *teller, struct stm_txn *txn, struct stm_program program) {
    program.context = teller;
    program.policy = random_below(&teller->random, STM_ADAPTIVE + 1);
    program.reserve_after = 2;
    stm_txn_start(txn, &program);
    while (stm_txn_run(txn, teller->thread) == STM_BLOCKED)
        stm_thread_wait(teller->thread);
    stm_txn_finish(txn, teller->thread);
}

static void transfer_by_short_work(struct stm_thread *loop, uint32_t from, uint32_t to) {
    struct stm_intent intents[] = {{key_in(0, from).hash, true}, {key_in(0, to).hash, true}};
    struct stm_txn *txn;
    while ((txn = stm_short_begin(loop, intents, 2, NULL)) == NULL)
        stm_thread_wait(loop);
    transfer(txn, from, to);
    stm_short_end(txn);
}

static void choose_transfer(struct teller *teller, size_t i) {
    teller->from[i] = random_below(&teller->random, ACCOUNTS);
    teller->to[i] = random_below(&teller->random, ACCOUNTS);
    teller->moved[teller->from[i]]--;
    teller->moved[teller->to[i]]++;
}

static void *serve(void *context) {
    struct teller *teller = context;
    struct stm_thread *loop = stm_thread_create(map, STM_LOOP, NULL, NULL);
    struct stm_txn *txn = stm_txn_create(map);
    teller->thread = stm_thread_create(map, STM_WORKER, NULL, NULL);
    for (int round = 0; round < ROUNDS; round++) {
        choose_transfer(teller, 0);
        transfer_by_short_work(loop, teller->from[0], teller->to[0]);
        for (size_t i = 0; i < TRANSFERS; i++)
            choose_transfer(teller, i);
        run_to_commit(teller, txn,
                      (struct stm_program){transfer_step, .independent_steps = TRANSFERS});
        run_to_commit(teller, txn,
                      (struct stm_program){audit_step, .access = round % (STM_SNAPSHOT + 1)});
    }
    stm_txn_destroy(txn);
    stm_thread_destroy(teller->thread);
    stm_thread_destroy(loop);
    return NULL;
}

static void every_transfer_happens_once_and_no_audit_sees_half_of_one(void **state) {
    (void)state;
    struct random random = seeded_random();
    struct teller tellers[THREADS] = {0};
    for (uint32_t id = 0; id < ACCOUNTS; id++)
        rival_write(id, OPENING_BALANCE);
    for (size_t i = 0; i < THREADS; i++) {
        tellers[i].random.state = random_next(&random);
        assert_int_equal(pthread_create(&tellers[i].id, NULL, serve, &tellers[i]), 0);
    }
    for (size_t i = 0; i < THREADS; i++)
        pthread_join(tellers[i].id, NULL);

    for (uint32_t id = 0; id < ACCOUNTS; id++) {
        int64_t balance = OPENING_BALANCE;
        for (size_t i = 0; i < THREADS; i++)
            balance += tellers[i].moved[id];
        assert_int_equal(rival_read(id), balance);
    }
    for (size_t i = 0; i < THREADS; i++)
        assert_int_equal(tellers[i].wrong_totals, 0);
    assert_int_equal(counter(STM_COUNT_COMMITS), 2 * THREADS * ROUNDS);
    assert_int_equal(counter(STM_COUNT_VERSIONS_FREED), counter(STM_COUNT_VERSIONS_STASHED));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        engine_test(every_transfer_happens_once_and_no_audit_sees_half_of_one),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
