#include "tests/explore/actor.h"

#include "stm/brief.h"
#include "stm/steps.h"
#include "stm/txn.h"
#include "tests/explore/objects.h"
#include "tests/explore/stepwise.h"
#include "tests/explore/verdict.h"

static void wake(void *context) {
    struct actor *actor = context;
    seam_store(&actor->is_woken, 1);
    seam_wake_all(&actor->is_woken);
}

void actor_init(struct actor *actor, struct stm_map *map, enum stm_role role) {
    *actor = (struct actor){.map = map, .is_loop = role == STM_LOOP};
    actor->thread = stm_thread_create(map, role, actor->is_loop ? wake : NULL, actor);
}

void actor_destroy(struct actor *actor) {
    if (actor->txn)
        stm_txn_destroy(actor->txn);
    if (actor->worker)
        stm_thread_destroy(actor->worker);
    stm_thread_destroy(actor->thread);
}

void actor_wait_to_try_again(struct actor *actor) {
    if (!actor->is_loop) {
        stm_thread_wait(actor->thread);
        return;
    }
    while (!seam_exchange(&actor->is_woken, 0))
        seam_sleep(&actor->is_woken, 0);
}

static uint32_t now_of(const struct stm_txn *txn) {
    return (uint32_t)stm_now(txn);
}

static struct datum evict(const struct actor *actor) {
    if (actor->victim.entry == NULL)
        return (struct datum){false};
    stm_evict(actor->handle, &actor->victim);
    stm_evicted_release(actor->victim.entry);
    return (struct datum){true};
}

static struct datum perform(void *context, struct action action) {
    struct actor *actor = context;
    if (actor->journal->job->is_stepwise)
        stepwise_prepare(actor, action.verb);
    else if (action.verb == VERB_SAVE)
        stm_isolate_step(actor->handle);
    else if (action.verb == VERB_REVERT)
        stm_discard_step(actor->handle);
    action.value =
        actor->journal->job->evicts ? evict(actor) : objects_perform(actor->handle, action);
    journal_act(actor->journal, actor->step, action, now_of(actor->handle));
    return action.value;
}

/* ---- Short work and watches ---- */

/* Both sets have a bit for each object. */
static size_t intend(struct stm_intent *intents, unsigned used, unsigned written) {
    size_t count = 0;
    for (unsigned object = 0; object < FIRST_CELL; object++) {
        if (used >> object & 1)
            intents[count++] =
                (struct stm_intent){objects_key(object)->hash, written >> object & 1};
    }
    return count;
}

static struct stm_txn *begin_short(struct actor *actor, unsigned used, unsigned written,
                                   const struct stm_watch *watch) {
    struct stm_intent intents[FIRST_CELL];
    size_t count = intend(intents, used, written);
    struct stm_txn *txn;
    while ((txn = stm_short_begin(actor->thread, intents, count, watch)) == NULL)
        actor_wait_to_try_again(actor);
    return txn;
}

static bool take_sample(void *context, uint32_t db, const struct stm_entry *entry) {
    (void)context, (void)db, (void)entry;
    return true;
}

/* It samples as the server does, but the script has chosen the victim. */
static struct stm_txn *begin_eviction(struct actor *actor, unsigned object) {
    struct stm_sampling sampling = {.count = SIZE_MAX, .visit = take_sample};
    while (!stm_sample(actor->thread, &(struct stm_hand){0}, &sampling))
        actor_wait_to_try_again(actor);
    actor->victim = (struct stm_victim){objects_key(object)->db, objects_key(object)->hash};
    struct stm_txn *txn;
    while ((txn = stm_evict_begin(actor->thread, &actor->victim)) == NULL)
        actor_wait_to_try_again(actor);
    return txn;
}

static struct stm_watch *start_watch(struct actor *actor, unsigned watched) {
    struct stm_watch *watch = stm_watch_create();
    struct stm_txn *txn = begin_short(actor, watched, 0, NULL);
    for (; watched; watched &= watched - 1) {
        unsigned object = (unsigned)__builtin_ctz(watched);
        stm_watch_add(watch, txn, objects_key(object));
        journal_watch(actor->journal, object,
                      objects_perform(txn, (struct action){VERB_GET, object}));
    }
    stm_short_end(txn);
    return watch;
}

static enum stm_outcome run_short(struct actor *actor, const struct job *job,
                                  const struct stm_watch *watch) {
    unsigned used = 0;
    unsigned written = 0;
    for (unsigned i = 0; i < job->steps[0].count; i++) {
        struct operation operation = job->steps[0].operations[i];
        unsigned objects = operation.target == ANY_KEY ? (1U << KEYS) - 1 : 1U << operation.target;
        used |= objects;
        written |= operation.verb == VERB_GET ? 0 : objects;
    }

    struct stm_txn *txn = actor->handle =
        job->evicts ? begin_eviction(actor, job->steps[0].operations[0].target)
                    : begin_short(actor, used, written, watch);
    journal_see_time(actor->journal, now_of(txn));
    bool is_broken = watch && stm_watch_is_broken(watch, stm_now(txn));
    if (!is_broken) {
        actor->step = 0;
        journal_look(actor->journal, used, 0);
        program_step(job, 0, actor->journal->locals, now_of(txn), perform, actor);
        journal_commit(actor->journal, now_of(txn), txn->moment.snapshot);
    }
    stm_short_end(txn);
    return is_broken ? STM_WATCH_BROKEN : STM_COMMITTED;
}

/* ---- Transactions ---- */

void seam_on_look(const struct stm_txn *txn, uint32_t stripe) {
    const struct actor *actor = txn->attempt.program.context;
    const struct snapshot *snapshot = txn->attempt.snapshot;
    journal_look(actor->journal, objects_in_stripe(stripe), snapshot ? snapshot->id : 0);
}

void seam_on_publish(const struct stm_txn *txn) {
    const struct actor *actor = txn->attempt.program.context;
    journal_look(actor->journal, 0, 0);
    journal_commit(actor->journal, now_of(txn), txn->moment.snapshot);
}

/* As a script does, it lapses only once. Any step from then on might never end. */
static void mind_lapse(struct actor *actor, struct stm_txn *txn, uint32_t index) {
    const struct job *job = actor->journal->job;
    if (!actor->has_lapsed && index > 0 && actor->journal->rollbacks >= job->lapses_after) {
        stm_lapse(txn);
        actor->has_lapsed = true;
    }
    if (actor->has_lapsed && (stm_txn_has_reservations(txn) || txn->attempt.holds_stripes))
        verdict_fail("stall", "T%u has lapsed, and holds others up", job->number);
}

static enum stm_step_result run_step(void *context, struct stm_txn *txn, uint32_t index) {
    struct actor *actor = context;
    struct journal *journal = actor->journal;
    if (journal->steps[index].count != 0)
        verdict_fail("steps", "T%u runs step %u, which stands", journal->job->number, index);
    actor->step = index;
    journal_see_time(journal, now_of(txn));
    mind_lapse(actor, txn, index);
    if (!program_step(journal->job, index, journal->locals, 0, perform, actor))
        return STM_STEP_CANCEL;
    return index + 1 == journal->job->step_count ? STM_STEP_LAST : STM_STEP_MORE;
}

/* On a snapshot no conflict can reach it, but a repaired step may start a scan, and then gives up
 * the steps after it. */
static unsigned most_rollbacks(const struct job *job) {
    if (job->access == STM_SNAPSHOT)
        return 0;
    if (job->access != STM_READ_ONLY)
        return job->most_rollbacks;
    for (unsigned step = 0; job->is_independent && step < job->step_count; step++) {
        for (unsigned i = 0; i < job->steps[step].count; i++) {
            struct operation operation = job->steps[step].operations[i];
            if (operation.condition != ALWAYS &&
                (operation.verb == VERB_COUNT || operation.verb == VERB_SCAN))
                return 2;
        }
    }
    return 1;
}

static void rolled_back(void *context, const struct stm_rollback *rollback) {
    struct actor *actor = context;
    struct journal *journal = actor->journal;
    const struct job *job = journal->job;
    const struct workspace *workspace = &actor->txn->workspace;
    journal_roll_back(journal, now_of(actor->txn));
    if (journal->rollbacks > most_rollbacks(job))
        verdict_fail("starvation", "T%u is rolled back %u times", job->number, journal->rollbacks);

    unsigned kept = 0;
    for (unsigned step = 0; step < job->step_count; step++) {
        bool stands = step < workspace->step_count && workspace->steps[step].stands;
        if (!stands && step < rollback->first_step)
            verdict_fail("steps", "T%u is not told that step %u is undone", job->number, step);
        if (!stands)
            journal->steps[step].count = 0;
        kept += stands;
    }
    if (kept != rollback->steps_kept)
        verdict_fail("steps", "T%u keeps %u steps, and is told %u", job->number, kept,
                     rollback->steps_kept);
}

struct stm_program actor_program(struct actor *actor, const struct job *job) {
    if (actor->txn == NULL)
        actor->txn = stm_txn_create(actor->map);
    return (struct stm_program){
        .step = run_step,
        .rolled_back = rolled_back,
        .context = actor,
        .independent_steps = job->is_independent ? job->step_count : 0,
        .access = job->access,
        .policy = job->policy,
        .reserve_after = job->reserve_after,
    };
}

static void commit_unless_published(void *context) {
    struct actor *actor = context;
    if (!actor->journal->is_committed)
        journal_commit(actor->journal, now_of(actor->txn), 0);
}

/* Returns false if it has to go to a worker. */
static bool run_briefly(struct actor *actor, const struct job *job) {
    struct stm_program program = actor_program(actor, job);
    program.committing = commit_unless_published;
    struct stm_intent intents[FIRST_CELL];
    size_t count = intend(intents, job->declared, 0);
    for (;;) {
        enum stm_outcome outcome =
            stm_brief_run(actor->handle = actor->txn, actor->thread, &program, intents, count);
        if (outcome == STM_COMMITTED)
            return true;
        if (actor->journal->steps[0].count)
            journal_roll_back(actor->journal, actor->journal->now_ms);
        actor->journal->steps[0].count = 0;
        if (outcome == STM_CANCELLED)
            return false;
        actor_wait_to_try_again(actor);
    }
}

static enum stm_outcome run_brief(struct actor *actor, const struct job *job) {
    if (run_briefly(actor, job))
        return STM_COMMITTED;
    struct stm_program program = actor_program(actor, job);
    program.committing = commit_unless_published;
    scheduler_declare_loop(false);
    stm_txn_start(actor->txn, &program);
    enum stm_outcome outcome;
    while ((outcome = stm_txn_run(actor->txn, actor->worker)) == STM_BLOCKED)
        stm_thread_wait(actor->worker);
    stm_txn_finish(actor->txn, actor->worker);
    scheduler_declare_loop(true);
    return outcome;
}

static enum stm_outcome run_transaction(struct actor *actor, const struct job *job,
                                        const struct stm_watch *watch) {
    if (job->is_stepwise)
        return stepwise_run(actor, job);
    if (job->is_brief)
        return run_brief(actor, job);
    struct stm_program program = actor_program(actor, job);
    program.watch = watch;
    stm_txn_start(actor->handle = actor->txn, &program);
    journal_see_time(actor->journal, now_of(actor->txn));
    enum stm_outcome outcome;
    while ((outcome = stm_txn_run(actor->txn, actor->thread)) == STM_BLOCKED)
        actor_wait_to_try_again(actor);

    if (outcome != STM_COMMITTED && actor->journal->is_committed)
        verdict_fail("serial", "T%u published, and says that it did not", job->number);
    if (outcome == STM_COMMITTED && !actor->journal->is_committed)
        journal_commit(actor->journal, now_of(actor->txn), 0);
    return outcome;
}

static bool run_work(struct actor *actor, const struct job *job) {
    struct stm_watch *watch = job->watched ? start_watch(actor, job->watched) : NULL;
    scheduler_mark(EVENT_BEGIN);
    journal_begin(actor->journal, job);
    enum stm_outcome outcome =
        job->kind == JOB_SHORT ? run_short(actor, job, watch) : run_transaction(actor, job, watch);
    scheduler_mark(EVENT_END);
    journal_end(actor->journal);

    if (job->is_stepwise)
        stepwise_finish(actor);
    else if (job->kind == JOB_TRANSACTION && !job->is_brief)
        stm_txn_finish(actor->txn, actor->thread);
    while (watch && !stm_watch_destroy(watch, actor->thread))
        actor_wait_to_try_again(actor);
    return outcome != STM_WATCH_BROKEN;
}

/* ---- Walks ---- */

struct walker {
    struct journal *journal;
    uint32_t now_ms;
    struct datum found[FIRST_CELL];
};

/* The log is cut at this very moment, so a walk must show it, and not just any consistent one. */
static void look_at_every_key(void *journal) {
    journal_look(journal, (1U << FIRST_CELL) - 1, 0);
}

static struct datum recall(void *context, struct action action) {
    struct walker *walker = context;
    action.value = walker->found[action.target];
    journal_act(walker->journal, 0, action, walker->now_ms);
    return action.value;
}

static void run_walk(struct actor *actor, const struct job *job) {
    struct walker walker = {actor->journal};
    scheduler_mark(EVENT_BEGIN);
    journal_begin(walker.journal, job);
    struct stm_walk *walk = stm_walk_open(actor->thread, look_at_every_key, walker.journal);
    walker.now_ms = (uint32_t)stm_walk_time(walk);
    objects_walk(walk, walker.found);
    stm_walk_close(walk);
    program_step(job, 0, walker.journal->locals, 0, recall, &walker);
    journal_commit(walker.journal, walker.now_ms, 0);
    scheduler_mark(EVENT_END);
    journal_end(walker.journal);
}

bool actor_run(struct actor *actor, const struct job *job, struct journal *journal) {
    actor->journal = journal;
    actor->has_lapsed = journal->is_committed = false;
    if (job->kind == JOB_TICK) {
        int64_t now_ms = seam_load(&actor->map->now_ms) + TICK_MS;
        stm_map_set_time(actor->map, now_ms);
        journal_tick(job, (uint32_t)now_ms);
    } else if (job->kind == JOB_REAP) {
        stm_reap(actor->thread, SIZE_MAX);
    } else if (job->kind == JOB_WALK) {
        run_walk(actor, job);
    } else {
        return run_work(actor, job);
    }
    return true;
}
