/* What a conflict costs under each policy, and how snapshots and reservations bound it. */
#include "stm/txn.h"
#include "tests/unit/stm/fixture.h"

enum {
    STEPS = 20,
    SPOILED = 12,
    SUM = 1000, /* the id of a key */
};

/* Step i reads key i and writes one more. The rival strikes at the end of the last step. */
struct script {
    void (*strike)(void);
    unsigned strikes;
    unsigned runs[STEPS];
    unsigned runs_under_locks;
    int64_t seen[STEPS];
    unsigned rollbacks;
    struct stm_rollback last;
};

static enum stm_step_result script_step(void *context, struct stm_txn *txn, uint32_t index) {
    struct script *script = context;
    script->runs[index]++;
    script->runs_under_locks += txn->attempt.holds_stripes;
    script->seen[index] = read_number(txn, index);
    write_number(txn, index, script->seen[index] + 1);
    if (index + 1 < STEPS)
        return STM_STEP_MORE;
    if (script->strikes) {
        script->strikes--;
        script->strike();
    }
    return STM_STEP_LAST;
}

static void note_rollback(void *context, const struct stm_rollback *rollback) {
    struct script *script = context;
    script->rollbacks++;
    script->last = *rollback;
}

static void run_script(struct script *script, struct stm_program program) {
    program.step = script_step;
    program.rolled_back = note_rollback;
    program.context = script;
    assert_int_equal(run_program(program), STM_COMMITTED);
}

static void fill(void) {
    for (uint32_t id = 0; id < STEPS; id++)
        rival_write(id, 10);
}

static void overwrite(void) {
    rival_try_write(SPOILED, 50);
}

/* Steps from `first` to before `end` must run twice, and the others once. */
static void expect_redone(struct stm_program program, uint32_t first, uint32_t end) {
    fill();
    struct script script = {overwrite, 1};
    run_script(&script, program);
    for (uint32_t i = 0; i < STEPS; i++) {
        assert_int_equal(script.runs[i], 1 + (i >= first && i < end));
        assert_int_equal(rival_read(i), i == SPOILED ? 51 : 11);
    }
    assert_int_equal(script.rollbacks, 1);
    assert_int_equal(script.last.first_step, first);
    assert_int_equal(counter(STM_COUNT_STEPS_UNDONE), end - first);
    assert_int_equal(counter(STM_COUNT_STEPS_KEPT), STEPS - (end - first));
    assert_int_equal(rollbacks_for(STM_REASON_WRITE), 1);
}

static void abort_redoes_every_step(void **state) {
    (void)state;
    expect_redone((struct stm_program){.policy = STM_ABORT}, 0, STEPS);
}

static void partial_redoes_from_the_spoiled_read(void **state) {
    (void)state;
    expect_redone((struct stm_program){.policy = STM_PARTIAL}, SPOILED, STEPS);
}

static void adaptive_is_partial_when_steps_share_state(void **state) {
    (void)state;
    expect_redone((struct stm_program){.policy = STM_ADAPTIVE}, SPOILED, STEPS);
}

static void adaptive_repairs_only_the_spoiled_step(void **state) {
    (void)state;
    expect_redone((struct stm_program){.policy = STM_ADAPTIVE, .independent_steps = STEPS}, SPOILED,
                  SPOILED + 1);
    assert_int_equal(counter(STM_COUNT_REPAIRS), 1);
}

static void only_short_steps_are_repaired_under_locks(void **state) {
    (void)state;
    for (int are_long = 0; are_long <= 1; are_long++) {
        fill();
        struct script script = {overwrite, 1};
        run_script(&script, (struct stm_program){.policy = STM_ADAPTIVE,
                                                 .independent_steps = STEPS,
                                                 .has_long_steps = are_long,
                                                 .reserve_after = 100});
        assert_int_equal(rival_read(SPOILED), 51);
        assert_int_equal(script.runs_under_locks, !are_long);
        assert_int_equal(counter(STM_COUNT_RESERVATIONS), are_long);
    }
}

static void an_insert_spoils_the_read_of_an_absent_key(void **state) {
    (void)state;
    struct script script = {overwrite, 1};
    run_script(&script, (struct stm_program){.policy = STM_PARTIAL});
    assert_int_equal(rival_read(SPOILED), 51);
}

static void pass_time(void) {
    stm_map_set_time(map, START_MS + 1);
}

static void a_key_that_expires_before_the_commit_is_read_again(void **state) {
    (void)state;
    rival_write_until(0, SPOILED, 10, START_MS);
    struct script script = {pass_time, 1};
    run_script(&script, (struct stm_program){.policy = STM_PARTIAL});
    assert_int_equal(script.last.reason, STM_REASON_EXPIRY);
    assert_int_equal(script.last.first_step, SPOILED);
    assert_int_equal(script.seen[SPOILED], ABSENT);
}

static enum stm_step_result flush_step(void *context, struct stm_txn *txn, uint32_t index) {
    (void)context, (void)index;
    stm_flush(txn, 0);
    return STM_STEP_LAST;
}

static void flush(void) {
    run_program((struct stm_program){flush_step});
}

static void a_flush_spoils_the_reads_of_keys_that_existed(void **state) {
    (void)state;
    rival_write(SPOILED, 10);
    struct script script = {flush, 1};
    run_script(&script, (struct stm_program){.policy = STM_PARTIAL});
    assert_int_equal(script.last.reason, STM_REASON_FLUSH);
    assert_int_equal(script.last.first_step, SPOILED);
    assert_int_equal(rival_read(SPOILED), ABSENT + 1);
}

static enum stm_step_result store_count(void *runs, struct stm_txn *txn, uint32_t index) {
    (void)index;
    write_until(txn, 1, SUM, (int64_t)stm_count(txn, 0), STM_NO_DEADLINE);
    rival_write(1, ++*(unsigned *)runs); /* an insert, and after that an update */
    return STM_STEP_LAST;
}

static void a_count_is_spoiled_by_an_insert_but_not_by_an_update(void **state) {
    (void)state;
    unsigned runs = 0;
    run_program((struct stm_program){store_count, .context = &runs});
    assert_int_equal(runs, 2);
    assert_int_equal(rival_read_in(1, SUM), 1);
    assert_int_equal(rollbacks_for(STM_REASON_MEMBERSHIP), 1);
}

enum {
    LARGE_BYTES = 1 << 20,
    EDITS = 10000,
};

static enum stm_step_result edit_large(void *struck, struct stm_txn *txn, uint32_t index) {
    struct stm_key key = key_in(0, SUM);
    read_number(txn, 2000 + index);
    char *bytes = stm_edit(txn, &key, stm_shape_of(LARGE_BYTES, STM_NO_DEADLINE, 0));
    if (index == 0)
        memset(bytes, 0, LARGE_BYTES);
    bytes[index]++;
    if (index + 1 < EDITS)
        return STM_STEP_MORE;

    /* Each version is a copy. Together they cost at most a kilobyte for each edit. */
    assert_in_range(txn->workspace.version_count, 2, 1 + EDITS * 1024 / LARGE_BYTES);
    for (uint32_t i = 0; i < EDITS; i++)
        assert_int_equal(bytes[i], 1);
    if (++*(unsigned *)struck == 1)
        rival_write(2000 + EDITS - 10, 1);
    return STM_STEP_LAST;
}

static void many_edits_of_a_large_value_copy_it_rarely(void **state) {
    (void)state;
    unsigned struck = 0;
    run_program((struct stm_program){edit_large, .context = &struck, .policy = STM_PARTIAL});
    assert_int_equal(struck, 2);
    assert_in_range(counter(STM_COUNT_STEPS_UNDONE), 10, EDITS / 4);
}

/* Before each read, the rival sets every key to a new number. */
struct storm {
    int64_t generation;
    int64_t seen[STEPS];
    bool writes_at_end;
};

static enum stm_step_result read_in_storm(void *context, struct stm_txn *txn, uint32_t index) {
    struct storm *storm = context;
    if (storm->generation < STEPS) {
        storm->generation++;
        for (uint32_t id = 0; id < STEPS; id++)
            rival_write(id, storm->generation);
    }
    storm->seen[index] = read_number(txn, index);
    if (index + 1 < STEPS)
        return STM_STEP_MORE;
    for (uint32_t id = 0; id < STEPS; id++)
        assert_int_equal(storm->seen[id], storm->seen[0]);
    if (storm->writes_at_end)
        write_number(txn, SUM, storm->seen[0]);
    return STM_STEP_LAST;
}

static void run_storm(struct storm *storm, enum stm_access access) {
    run_program((struct stm_program){read_in_storm, .context = storm, .access = access,
                                     .policy = STM_PARTIAL});
    assert_int_equal(counter(STM_COUNT_SNAPSHOTS), 1);
    assert_int_equal(counter(STM_COUNT_VERSIONS_FREED), counter(STM_COUNT_VERSIONS_STASHED));
}

static void a_reader_is_rolled_back_once_and_old_versions_are_freed(void **state) {
    (void)state;
    run_storm(&(struct storm){0}, STM_READ_ONLY);
    assert_int_equal(rollbacks_for(STM_REASON_WRITE), 1);
    assert_int_equal(counter(STM_COUNT_VERSIONS_STASHED), STEPS); /* one a key, not one a write */
}

static void a_snapshot_from_the_start_is_never_rolled_back(void **state) {
    (void)state;
    fill();
    struct storm storm = {0};
    run_storm(&storm, STM_SNAPSHOT);
    assert_int_equal(storm.seen[0], 10);
    assert_int_equal(rollbacks_for(STM_REASON_WRITE), 0);
}

static void a_write_after_stale_reads_runs_them_again(void **state) {
    (void)state;
    run_storm(&(struct storm){.writes_at_end = true}, STM_MAY_WRITE);
    assert_int_equal(rollbacks_for(STM_REASON_STALE), 1);
    assert_int_equal(rival_read(SUM), STEPS);
}

static enum stm_step_result outlive_flush(void *context, struct stm_txn *txn, uint32_t index) {
    (void)context, (void)index;
    rival_write(0, ABSENT);
    rival_write(SUM, 1);
    flush();
    assert_int_equal(stm_count(txn, 0), STEPS);
    assert_int_equal(read_number(txn, 0), 10);
    assert_int_equal(read_number(txn, SUM), ABSENT);
    return STM_STEP_LAST;
}

static void a_snapshot_outlives_deletes_inserts_and_a_flush(void **state) {
    (void)state;
    fill();
    run_program((struct stm_program){outlive_flush, .access = STM_SNAPSHOT});
    assert_int_equal(stm_map_census(map, 0).keys, 0);
    assert_int_equal(counter(STM_COUNT_VERSIONS_FREED), 2);
}

static void overwrite_and_go_elsewhere(void) {
    overwrite();
    assert_int_equal(rival_read(SPOILED), 50);
    rival_write(SUM, 1);
}

static void a_reservation_holds_up_only_writers_of_its_keys(void **state) {
    (void)state;
    struct script script = {overwrite_and_go_elsewhere, 100};
    run_script(&script, (struct stm_program){.policy = STM_PARTIAL, .reserve_after = 3});
    assert_int_equal(script.rollbacks, 3);
    assert_int_equal(counter(STM_COUNT_RESERVATIONS), 1);
    assert_int_equal(counter(STM_COUNT_WAITS), 1);
    assert_int_equal(rival_wakes, 1);
    rival_write(SPOILED, 0);
}

static void without_reservations_every_strike_lands(void **state) {
    (void)state;
    struct script script = {overwrite, 100};
    run_script(&script, (struct stm_program){.policy = STM_PARTIAL});
    assert_int_equal(script.rollbacks, 100);
}

static enum stm_step_result double_key(void *context, struct stm_txn *txn, uint32_t index) {
    (void)context, (void)index;
    write_number(txn, SPOILED, 2 * read_number(txn, SPOILED));
    return STM_STEP_LAST;
}

static void overwrite_then_meet_the_reservation(void) {
    if (rival_try_write(SPOILED, 50))
        return;
    stm_txn_start(transaction, &(struct stm_program){double_key});
    assert_int_equal(stm_txn_run(transaction, worker), STM_BLOCKED);
}

static void a_blocked_commit_goes_on_after_the_older_one(void **state) {
    (void)state;
    struct script script = {overwrite_then_meet_the_reservation, 2};
    run_script(&script, (struct stm_program){.policy = STM_PARTIAL, .reserve_after = 1});
    stm_thread_wait(worker);
    assert_int_equal(stm_txn_run(transaction, worker), STM_COMMITTED);
    stm_txn_finish(transaction, worker);
    assert_int_equal(rival_read(SPOILED), 102);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        engine_test(abort_redoes_every_step),
        engine_test(partial_redoes_from_the_spoiled_read),
        engine_test(adaptive_is_partial_when_steps_share_state),
        engine_test(adaptive_repairs_only_the_spoiled_step),
        engine_test(only_short_steps_are_repaired_under_locks),
        engine_test(an_insert_spoils_the_read_of_an_absent_key),
        engine_test(a_key_that_expires_before_the_commit_is_read_again),
        engine_test(a_flush_spoils_the_reads_of_keys_that_existed),
        engine_test(a_count_is_spoiled_by_an_insert_but_not_by_an_update),
        engine_test(many_edits_of_a_large_value_copy_it_rarely),
        engine_test(a_reader_is_rolled_back_once_and_old_versions_are_freed),
        engine_test(a_snapshot_from_the_start_is_never_rolled_back),
        engine_test(a_write_after_stale_reads_runs_them_again),
        engine_test(a_snapshot_outlives_deletes_inserts_and_a_flush),
        engine_test(a_reservation_holds_up_only_writers_of_its_keys),
        engine_test(without_reservations_every_strike_lands),
        engine_test(a_blocked_commit_goes_on_after_the_older_one),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
