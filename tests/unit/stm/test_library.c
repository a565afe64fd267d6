/* libcapr-stm through its public header. A step causes a conflict at an exact point by committing
 * through a second thread handle. */
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include <capr/stm.h>
#include <cmocka.h>

enum {
    CELLS = 400,
    SPOILED = 300,
};

static struct capr_stm *stm;
static struct capr_stm_thread *thread, *rival;
static struct capr_cell cells[CELLS], result;
static unsigned strikes;

static int set_up(void **state) {
    (void)state;
    stm = capr_stm_create();
    thread = capr_stm_thread_create(stm);
    rival = capr_stm_thread_create(stm);
    for (size_t i = 0; i < CELLS; i++)
        cells[i].word = 1;
    result.word = 0;
    strikes = 1;
    return 0;
}

static int tear_down(void **state) {
    (void)state;
    return capr_stm_thread_destroy(thread) || capr_stm_thread_destroy(rival) ||
           capr_stm_destroy(stm);
}

static uint64_t total_of(enum capr_stat stat) {
    uint64_t total = 0;
    assert_int_equal(capr_stm_stat(stm, stat, &total), CAPR_STM_OK);
    return total;
}

static void commit(struct capr_stm_thread *by, capr_step_fn *step, void *state, size_t size,
                   unsigned flags) {
    assert_int_equal(capr_stm_run(by, step, state, size, flags), CAPR_STM_OK);
}

static enum capr_step bump_spoiled(struct capr_stm_txn *txn, void *state) {
    (void)state;
    capr_cell_write(txn, &cells[SPOILED], capr_cell_read(txn, &cells[SPOILED]) + 1);
    return CAPR_STEP_DONE;
}

static void strike(void) {
    if (strikes) {
        strikes--;
        commit(rival, bump_spoiled, NULL, 0, 0);
    }
}

struct sum {
    size_t next;
    uint64_t total;
    char ballast[8192]; /* part of the state only where a test says so */
};

static enum capr_step sum_step(struct capr_stm_txn *txn, void *state) {
    struct sum *sum = state;
    sum->total += capr_cell_read(txn, &cells[sum->next++]);
    if (sum->next < CELLS)
        return CAPR_STEP_MORE;
    strike();
    capr_cell_write(txn, &result, sum->total);
    return CAPR_STEP_DONE;
}

static void run_sum(size_t state_size, unsigned policy) {
    struct sum sum = {0};
    commit(thread, sum_step, &sum, state_size, policy | CAPR_ACCESS_WILL_WRITE);
    assert_int_equal(sum.total, CELLS + 1);
    assert_int_equal(result.word, CELLS + 1);
    assert_int_equal(total_of(CAPR_STAT_COMMITS), 2);
    assert_int_equal(total_of(CAPR_STAT_ROLLBACKS), 1);
    assert_int_equal(total_of(CAPR_STAT_STEPS_KEPT) + total_of(CAPR_STAT_STEPS_UNDONE), CELLS);
}

static void partial_resumes_at_the_spoiled_step(void **state) {
    (void)state;
    run_sum(offsetof(struct sum, ballast), CAPR_POLICY_PARTIAL);
    assert_int_equal(total_of(CAPR_STAT_STEPS_KEPT), SPOILED);
}

static void abort_starts_again(void **state) {
    (void)state;
    run_sum(offsetof(struct sum, ballast), CAPR_POLICY_ABORT);
    assert_int_equal(total_of(CAPR_STAT_STEPS_KEPT), 0);
    assert_int_equal(total_of(CAPR_STAT_CHECKPOINTS), 0);
}

static void adaptive_resumes_nearby_with_fewer_checkpoints(void **state) {
    (void)state;
    run_sum(offsetof(struct sum, ballast), CAPR_POLICY_ADAPTIVE);
    assert_in_range(total_of(CAPR_STAT_STEPS_KEPT), SPOILED - 32, SPOILED);
    assert_in_range(total_of(CAPR_STAT_CHECKPOINTS), 10, CELLS / 4);
}

static void adaptive_copies_a_large_state_rarely(void **state) {
    (void)state;
    run_sum(sizeof(struct sum), CAPR_POLICY_ADAPTIVE);
    assert_in_range(total_of(CAPR_STAT_CHECKPOINTS), 1, 4);
}

static void adaptive_takes_no_checkpoint_while_short(void **state) {
    (void)state;
    struct sum sum = {.next = CELLS - 8};
    commit(thread, sum_step, &sum, offsetof(struct sum, ballast), 0);
    assert_int_equal(total_of(CAPR_STAT_CHECKPOINTS), 0);
}

static enum capr_step sum_in_storm(struct capr_stm_txn *txn, void *state) {
    struct sum *sum = state;
    strike();
    sum->total += capr_cell_read(txn, &cells[SPOILED + sum->next++]);
    return sum->next < CELLS - SPOILED ? CAPR_STEP_MORE : CAPR_STEP_DONE;
}

static void a_reader_is_rolled_back_once_and_a_snapshot_never(void **state) {
    (void)state;
    strikes = 1000;
    struct sum sum = {0};
    commit(thread, sum_in_storm, &sum, sizeof sum, CAPR_ACCESS_SNAPSHOT);
    assert_int_equal(sum.total, CELLS - SPOILED);
    assert_int_equal(total_of(CAPR_STAT_ROLLBACKS), 0);

    commit(thread, sum_in_storm, &(struct sum){0}, sizeof sum, CAPR_ACCESS_READ_ONLY);
    assert_int_equal(total_of(CAPR_STAT_ROLLBACKS), 1);
    assert_int_equal(total_of(CAPR_STAT_SNAPSHOTS), 2);
}

static pthread_t late_writer;

static void *bump_on_own_thread(void *status) {
    *(enum capr_stm_status *)status = capr_stm_run(rival, bump_spoiled, NULL, 0, 0);
    return NULL;
}

static enum capr_step multiply_after_one_setback(struct capr_stm_txn *txn, void *state) {
    capr_cell_write(txn, &cells[SPOILED], 10 * capr_cell_read(txn, &cells[SPOILED]));
    if (strikes) {
        strike();
        return CAPR_STEP_DONE;
    }
    assert_int_equal(pthread_create(&late_writer, NULL, bump_on_own_thread, state), 0);
    while (total_of(CAPR_STAT_WAITS) == 0)
        sched_yield();
    return CAPR_STEP_DONE;
}

static void a_commit_sleeps_until_a_reservation_ends(void **state) {
    (void)state;
    enum capr_stm_status status = CAPR_STM_BUSY;
    assert_int_equal(capr_stm_thread_reserve_after(thread, 1), CAPR_STM_OK);
    commit(thread, multiply_after_one_setback, &status, 0, 0);
    pthread_join(late_writer, NULL);
    assert_int_equal(status, CAPR_STM_OK);
    assert_int_equal(cells[SPOILED].word, (1 + 1) * 10 + 1);
    assert_int_equal(total_of(CAPR_STAT_RESERVATIONS), 1);
}

/* Each step puts a new block in its cell and frees the old. A block that a rollback does not free
 * is a leak, and one that it frees wrongly a use after free: the sanitizer build sees both. */
struct renewal {
    size_t next;
    enum capr_step ending;
};

static enum capr_step renew_step(struct capr_stm_txn *txn, void *state) {
    struct renewal *renewal = state;
    struct capr_cell *cell = &cells[renewal->next++];
    if (cell == &cells[SPOILED]) {
        capr_cell_read(txn, cell);
        return CAPR_STEP_MORE;
    }
    struct capr_cell *old = capr_cell_read_pointer(txn, cell);
    struct capr_cell *new = capr_alloc(txn, sizeof *new);
    new->word = old ? capr_cell_read(txn, old) : 0;
    capr_cell_write(txn, new, capr_cell_read(txn, new) + 1);
    capr_cell_write_pointer(txn, cell, new);
    capr_free(txn, old);
    if (renewal->next < CELLS)
        return CAPR_STEP_MORE;
    strike();
    return renewal->ending;
}

static enum capr_stm_status renew(struct capr_stm_thread *by, enum capr_step ending,
                                  unsigned policy) {
    struct renewal renewal = {0, ending};
    return capr_stm_run(by, renew_step, &renewal, sizeof renewal, policy);
}

static void free_blocks_of_generation(uint64_t generation) {
    for (size_t i = 0; i < CELLS; i++) {
        struct capr_cell *block = (struct capr_cell *)(uintptr_t)cells[i].word;
        if (i != SPOILED) {
            assert_int_equal(block->word, generation);
            free(block);
        }
    }
}

static void undone_steps_neither_keep_nor_free_blocks(void **state) {
    (void)state;
    memset(cells, 0, sizeof cells);
    for (unsigned policy = 0; policy <= CAPR_POLICY_ABORT; policy++) {
        strikes = 2;
        assert_int_equal(renew(thread, CAPR_STEP_DONE, policy), CAPR_STM_OK);
        assert_int_equal(renew(thread, CAPR_STEP_CANCEL, policy), CAPR_STM_CANCELLED);
    }
    assert_int_equal(total_of(CAPR_STAT_ROLLBACKS), 6);
    assert_int_equal(total_of(CAPR_STAT_BLOCKS_RETIRED), 2 * (CELLS - 1));
    free_blocks_of_generation(3);
}

static enum capr_step outlive_the_free(struct capr_stm_txn *txn, void *state) {
    (void)state;
    struct capr_cell *block = capr_cell_read_pointer(txn, &cells[0]);
    assert_int_equal(renew(rival, CAPR_STEP_DONE, 0), CAPR_STM_OK);
    assert_int_equal(capr_stm_thread_destroy(rival), CAPR_STM_OK);
    rival = NULL;
    assert_int_equal(total_of(CAPR_STAT_BLOCKS_RETIRED), CELLS - 1);
    assert_int_equal(total_of(CAPR_STAT_BLOCKS_FREED), 0);
    assert_int_equal(capr_cell_read(txn, block), 1);
    return CAPR_STEP_DONE;
}

static void a_freed_block_lasts_while_an_older_transaction_runs(void **state) {
    (void)state;
    memset(cells, 0, sizeof cells);
    strikes = 0;
    assert_int_equal(renew(thread, CAPR_STEP_DONE, 0), CAPR_STM_OK);
    commit(thread, outlive_the_free, NULL, 0, CAPR_ACCESS_SNAPSHOT);
    assert_int_equal(renew(thread, CAPR_STEP_DONE, 0), CAPR_STM_OK);
    assert_in_range(total_of(CAPR_STAT_BLOCKS_FREED), 2 * (CELLS - 1) - 64, 2 * (CELLS - 1));
    free_blocks_of_generation(3);
}

static enum capr_step edit_map(struct capr_stm_txn *txn, void *state) {
    (void)state;
    size_t size = 1;
    assert_null(capr_map_get(txn, "k", 1, &size));
    assert_int_equal(size, 0);
    capr_map_put(txn, NULL, 0, NULL, 0);
    assert_non_null(capr_map_get(txn, "", 0, NULL));

    capr_map_put(txn, "k", 1, "a\0cd", 4);
    const char *first = capr_map_get(txn, "k", 1, &size);
    capr_map_put(txn, "k", 1, first + 1, size - 1);
    assert_memory_equal(capr_map_get(txn, "k", 1, &size), "\0cd", 3);
    assert_int_equal(size, 3);
    assert_int_equal(capr_map_count(txn), 2);
    assert_true(capr_map_delete(txn, "k", 1));
    assert_false(capr_map_delete(txn, "k", 1));
    assert_memory_equal(first, "a\0cd", 4);
    return CAPR_STEP_DONE;
}

static void a_value_stays_readable_after_its_key_is_overwritten(void **state) {
    (void)state;
    commit(thread, edit_map, NULL, 0, 0);
}

static enum capr_step put_step(struct capr_stm_txn *txn, void *state) {
    uint32_t *id = state;
    capr_map_put(txn, id, sizeof *id, id, sizeof *id);
    return ++*id < CELLS ? CAPR_STEP_MORE : CAPR_STEP_DONE;
}

struct drain {
    struct capr_stm_txn *txn;
    uint64_t cursor, visits;
};

static void take_key(void *context, const void *key, size_t key_size) {
    struct drain *drain = context;
    assert_memory_equal(capr_map_get(drain->txn, key, key_size, NULL), key, key_size);
    assert_true(capr_map_delete(drain->txn, key, key_size));
    drain->visits++;
}

static enum capr_step drain_step(struct capr_stm_txn *txn, void *state) {
    struct drain *drain = state;
    drain->txn = txn;
    drain->cursor = capr_map_scan(txn, drain->cursor, 50, take_key, drain);
    if (drain->cursor)
        return CAPR_STEP_MORE;
    if (strikes) {
        strikes--;
        commit(rival, put_step, &(uint32_t){CELLS}, sizeof(uint32_t), 0);
    }
    assert_int_equal(capr_map_count(txn), 0);
    return CAPR_STEP_DONE;
}

static void a_scan_may_delete_as_it_goes_and_misses_no_insert(void **state) {
    (void)state;
    commit(thread, put_step, &(uint32_t){0}, sizeof(uint32_t), 0);
    struct drain drain = {0};
    commit(thread, drain_step, &drain, sizeof drain, CAPR_POLICY_PARTIAL);
    assert_int_equal(drain.visits, CELLS + 1);
}

enum mistake {
    NULL_CELL,
    MISALIGNED_CELL,
    NULL_KEY,
    NULL_VISIT,
    UNKNOWN_RESULT,
    HUGE_KEY,
    HUGE_VALUE,
    HUGE_BLOCK,
    MISTAKES,
};

static enum capr_step write_then_err(struct capr_stm_txn *txn, void *state) {
    enum mistake mistake = *(enum mistake *)state;
    capr_cell_write_pointer(txn, &result, capr_alloc(txn, 1));
    if (mistake == NULL_CELL || mistake == MISALIGNED_CELL)
        capr_cell_read(txn, mistake == NULL_CELL ? NULL : (void *)((char *)cells + 1));
    if (mistake == NULL_KEY || mistake == HUGE_KEY)
        capr_map_get(txn, mistake == NULL_KEY ? NULL : "k", CAPR_STM_MAX_BYTES + 1, NULL);
    if (mistake == NULL_VISIT)
        capr_map_scan(txn, 0, 1, NULL, NULL);
    if (mistake == HUGE_VALUE)
        capr_map_put(txn, "k", 1, "v", SIZE_MAX);
    if (mistake == HUGE_BLOCK)
        capr_alloc(txn, SIZE_MAX);
    return mistake == UNKNOWN_RESULT ? (enum capr_step)7 : CAPR_STEP_DONE;
}

static void a_mistake_in_a_step_undoes_the_transaction_and_is_named(void **state) {
    (void)state;
    for (enum mistake mistake = 0; mistake < MISTAKES; mistake++) {
        enum capr_stm_status expected = mistake == HUGE_BLOCK ? CAPR_STM_NO_MEMORY
                                        : mistake >= HUGE_KEY ? CAPR_STM_TOO_LARGE
                                                              : CAPR_STM_INVALID;
        assert_int_equal(capr_stm_run(thread, write_then_err, &mistake, sizeof mistake, 0),
                         expected);
        assert_int_equal(result.word, 0);
    }
    assert_int_equal(capr_stm_run(thread, bump_spoiled, NULL, 0, CAPR_ACCESS_READ_ONLY),
                     CAPR_STM_READ_ONLY);
    assert_int_equal(capr_stm_run(thread, edit_map, NULL, 0, CAPR_ACCESS_SNAPSHOT),
                     CAPR_STM_READ_ONLY);
    commit(thread, bump_spoiled, NULL, 0, 0);
    assert_int_equal(cells[SPOILED].word, 2);
}

static enum capr_step misuse_handles(struct capr_stm_txn *txn, void *state) {
    *(struct capr_stm_txn **)state = txn;
    assert_int_equal(capr_stm_run(thread, bump_spoiled, NULL, 0, 0), CAPR_STM_BUSY);
    assert_int_equal(capr_stm_thread_destroy(thread), CAPR_STM_BUSY);
    return CAPR_STEP_DONE;
}

static void bad_arguments_and_busy_handles_are_refused(void **state) {
    assert_int_equal(capr_stm_run(NULL, bump_spoiled, NULL, 0, 0), CAPR_STM_INVALID);
    assert_int_equal(capr_stm_run(thread, NULL, NULL, 0, 0), CAPR_STM_INVALID);
    assert_int_equal(capr_stm_run(thread, bump_spoiled, NULL, 1, 0), CAPR_STM_INVALID);
    assert_int_equal(capr_stm_run(thread, bump_spoiled, NULL, 0, 0x100), CAPR_STM_INVALID);
    assert_int_equal(
        capr_stm_run(thread, bump_spoiled, NULL, 0, CAPR_POLICY_ABORT | CAPR_POLICY_PARTIAL),
        CAPR_STM_INVALID);
    assert_int_equal(capr_stm_run(thread, bump_spoiled, state, SIZE_MAX, 0), CAPR_STM_TOO_LARGE);
    assert_int_equal(capr_stm_stat(stm, (enum capr_stat)99, &(uint64_t){0}), CAPR_STM_INVALID);
    assert_null(capr_stm_thread_create(NULL));
    assert_int_equal(capr_stm_destroy(stm), CAPR_STM_BUSY);
    commit(thread, misuse_handles, &(struct capr_stm_txn *){NULL}, 0, 0);
}

static void a_transaction_used_after_its_end_aborts_with_a_message(void **state) {
    (void)state;
    struct capr_stm_txn *stale;
    commit(thread, misuse_handles, &stale, 0, 0);
    int ends[2], status;
    assert_int_equal(pipe(ends), 0);
    pid_t child = fork();
    if (child == 0) {
        dup2(ends[1], STDERR_FILENO);
        _exit((int)capr_cell_read(stale, &result));
    }
    close(ends[1]);
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_true(WIFSIGNALED(status) && WTERMSIG(status) == SIGABRT);
    char message[256] = "";
    assert_true(read(ends[0], message, sizeof message - 1) > 0);
    assert_non_null(strstr(message, "capr_cell_read() was called outside a step"));
    close(ends[0]);
}

#define library_test(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void) {
    const struct CMUnitTest tests[] = {
        library_test(partial_resumes_at_the_spoiled_step),
        library_test(abort_starts_again),
        library_test(adaptive_resumes_nearby_with_fewer_checkpoints),
        library_test(adaptive_copies_a_large_state_rarely),
        library_test(adaptive_takes_no_checkpoint_while_short),
        library_test(a_reader_is_rolled_back_once_and_a_snapshot_never),
        library_test(a_commit_sleeps_until_a_reservation_ends),
        library_test(undone_steps_neither_keep_nor_free_blocks),
        library_test(a_freed_block_lasts_while_an_older_transaction_runs),
        library_test(a_value_stays_readable_after_its_key_is_overwritten),
        library_test(a_scan_may_delete_as_it_goes_and_misses_no_insert),
        library_test(a_mistake_in_a_step_undoes_the_transaction_and_is_named),
        library_test(bad_arguments_and_busy_handles_are_refused),
        library_test(a_transaction_used_after_its_end_aborts_with_a_message),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
