#include "tests/explore/trial.h"

#include <stdio.h>

#include "stm/thread.h"
#include "tests/explore/actor.h"
#include "tests/explore/objects.h"
#include "tests/explore/random.h"
#include "tests/explore/serial.h"
#include "tests/explore/stepwise.h"
#include "tests/explore/verdict.h"

static struct {
    const struct script *script;
    const struct history *history;
    struct stm_map *map;
    struct actor actors[MAX_THREADS];
    struct journal journals[MAX_JOBS];
    bool found_watch_broken[MAX_JOBS];
} trial;

static void run_thread(unsigned thread) {
    scheduler_declare_loop(trial.actors[thread].is_loop);
    for (unsigned i = 1; i < trial.script->job_count; i++) {
        const struct job *job = &trial.script->jobs[i];
        if (job->thread == thread)
            trial.found_watch_broken[i] =
                !actor_run(&trial.actors[thread], job, &trial.journals[i]);
    }
}

static void idealize_latches(void) {
    struct stm_map *map = trial.map;
    for (uint32_t stripe = 0; stripe < STRIPES; stripe++)
        scheduler_idealize(&map->stripes[stripe].latch.word);
    scheduler_idealize(&map->membership_latch.word);
    scheduler_idealize(&map->snapshot_latch.word);
    scheduler_idealize(&map->space_pool.latch.word);
    for (unsigned thread = 0; thread < trial.script->thread_count; thread++)
        scheduler_idealize(&trial.actors[thread].thread->wake_latch.word);
}

static void check_history(unsigned *order) {
    struct buffer why = {0};
    enum history_verdict verdict = history_check(trial.history, order, &why);
    if (verdict != HISTORY_OPAQUE)
        verdict_fail(verdict == HISTORY_CYCLE ? "cycle" : "illegal-read", "%s", why.data);
}

static struct datum final_value(unsigned object) {
    if (object >= FIRST_CELL)
        return (struct datum){(uint32_t)objects_cell_word(object)};
    struct stm_intent intent = {objects_key(object)->hash, false};
    struct stm_txn *txn = stm_short_begin(trial.actors[0].thread, &intent, 1, NULL);
    if (txn == NULL)
        verdict_fail("deadlock", "a stripe was left held");
    struct datum value = objects_perform(txn, (struct action){VERB_GET, object});
    stm_short_end(txn);
    return value;
}

static void check_against_serial_run(const unsigned *order, uint32_t now_ms) {
    struct serial serial = {0};
    for (unsigned i = 0; i < trial.history->txn_count; i++) {
        const struct journal *journal = &trial.journals[trial.history->txns[order[i]].number];
        if (journal->is_committed && journal->txn == order[i])
            serial_run(&serial, journal->job, journal->now_ms, journal->locals);
    }
    for (unsigned object = 0; object < CLOCK; object++) {
        struct datum expected = datum_at(serial.values[object], now_ms);
        struct datum found = final_value(object);
        if (!datum_equal(found, expected))
            verdict_fail("serial", "%s ends as %u, but as %u in a serial run", object_names[object],
                         found.id, expected.id);
    }
}

static void check_broken_watches(uint32_t now_ms) {
    for (unsigned i = 1; i < trial.script->job_count; i++) {
        if (trial.found_watch_broken[i] && !journal_watch_was_disturbed(&trial.journals[i], now_ms))
            verdict_fail("watch", "the watch of T%u broke for no reason", i);
    }
}

static void check_nothing_is_left(void) {
    const struct stm_map *map = trial.map;
    if (stm_map_counter(map, STM_COUNT_VERSIONS_STASHED) !=
        stm_map_counter(map, STM_COUNT_VERSIONS_FREED))
        verdict_fail("leak", "an old version outlives every snapshot");
    if (map->reservers || map->membership_readers || map->membership || map->newest_snapshot)
        verdict_fail("leak", "a reservation, a scan or a snapshot outlives its transaction");
    for (uint32_t stripe = 0; stripe < STRIPES; stripe++) {
        if (map->stripes[stripe].readers)
            verdict_fail("leak", "a registration outlives its transaction");
        for (uint32_t db = 0; db < DATABASES; db++) {
            if (!table_is_sound(&map_space(map, db)->tables[stripe]))
                verdict_fail("crash", "a table is out of order");
        }
    }
}

/* A sum, since the order in which transactions entered the history is of no account. */
static uint64_t digest_history(void) {
    uint64_t digest = 0;
    for (unsigned i = 0; i < trial.history->read_count; i++) {
        const struct history_read *read = &trial.history->reads[i];
        const struct history_txn *txn = &trial.history->txns[read->txn];
        digest += random_mix((uint64_t)read->value.id << 32 | txn->number << 24 | txn->part << 16 |
                             read->object << 8 | read->version);
    }
    return digest;
}

static void check_run(void) {
    unsigned order[HISTORY_MAX_TXNS];
    uint32_t now_ms = (uint32_t)trial.map->now_ms;
    check_history(order);
    check_nothing_is_left();
    check_against_serial_run(order, now_ms);
    check_broken_watches(now_ms);
}

uint64_t trial_run(const struct script *script, scheduler_choose_fn *choose, struct tally *tally) {
    trial.script = script;
    trial.history = journal_reset();
    trial.map = objects_create_map();
    for (unsigned thread = 0; thread < script->thread_count; thread++)
        actor_init(&trial.actors[thread], trial.map,
                   script->loops >> thread & 1 ? STM_LOOP : STM_WORKER);
    for (unsigned i = 1; i < script->job_count; i++) {
        if (script->jobs[i].is_stepwise || script->jobs[i].is_brief)
            stepwise_provide_worker(&trial.actors[script->jobs[i].thread]);
    }
    actor_run(&trial.actors[0], &script->jobs[0], &trial.journals[0]);

    /* A loop tells by the latch's own word whether to park, so it needs the real thing. */
    if (script->loops == 0)
        idealize_latches();
    scheduler_run(script->thread_count, run_thread, choose);
    tally->schedules++;
    for (unsigned counter = 0; counter < STM_COUNTERS; counter++)
        tally->counters[counter] += stm_map_counter(trial.map, counter);
    check_run();

    for (unsigned thread = 0; thread < script->thread_count; thread++)
        actor_destroy(&trial.actors[thread]);
    objects_destroy_map(trial.map);
    return digest_history();
}

void trial_describe(void) {
    struct buffer text = {0};
    history_describe(trial.history, &text);
    printf("history, with jobs numbered as written and T0 the setup:\n%s",
           text.len ? text.data : "");
    buffer_free(&text);
}
