#include "server/exec/interactive/stepper.h"

#include "server/commands/conditions.h"
#include "server/commands/events.h"
#include "server/exec/conflicts.h"
#include "server/exec/handoff.h"
#include "server/exec/wakeups.h"
#include "server/exec/workers.h"
#include "server/host/clock.h"

enum {
    KEPT_BYTES = 64 * 1024,
    MOST_LINES_FREED_ON_LOOP = 1024,
};

/* ---- The program, on whichever thread ---- */

static enum stm_step_result run_command(struct stepper *stepper, uint32_t index) {
    struct transcript *transcript = &stepper->transcript;
    struct line *line = &transcript->lines[index];
    const struct command *command = line->request.command;
    if (command->route == ROUTE_WORKER)
        stm_stepwise_require_worker(stepper->txn);
    stepper->flags |= command->flags;
    stepper->lacking |= ~command->flags;

    stepper->reply.buffer.len = stepper->effects.staged.len = 0;
    struct call call = {
        .request = line->request,
        .out = &stepper->reply,
        .config = stepper->executor->config,
        .txn = stepper->txn,
        .db = transcript_db(transcript, index),
        .effects = &stepper->effects,
    };
    call_run(&call);

    struct slice reply = buffer_slice(&stepper->reply.buffer);
    if (index < stepper->lines_answered && !slice_equal(reply, line_reply(line)))
        return STM_STEP_CANCEL;
    transcript_set_output(transcript, line, reply, buffer_slice(&stepper->effects.staged));
    line->db = call.db;
    line->hits = call.hits;
    line->misses = call.misses;
    line->script_calls = call.script_calls;
    return STM_STEP_MORE;
}

static enum stm_step_result run_line(void *context, struct stm_txn *txn, uint32_t index) {
    struct stepper *stepper = context;
    const struct line *line = &stepper->transcript.lines[index];
    if (line->kind == LINE_COMMAND)
        return run_command(stepper, index);
    if (line->kind == LINE_SAVEPOINT && !stepper->is_read_only)
        stm_stepwise_save(txn);
    else if (line->kind == LINE_REVERT && !stepper->is_read_only)
        stm_stepwise_revert(txn, line->savepoint);
    return STM_STEP_MORE;
}

static void on_rollback(void *context, const struct stm_rollback *rollback) {
    struct stepper *stepper = context;
    conflicts_note(stepper->executor->stats.conflicts, rollback, stepper->transcript.count);
}

static void on_committing(void *context) {
    struct stepper *stepper = context;
    transcript_gather_effects(&stepper->transcript, &stepper->outbox.effects.staged);
    outbox_commit(&stepper->outbox, stepper->txn);
}

static void on_creating(void *context, const struct stm_key *key) {
    events_note_creating(&((struct stepper *)context)->effects, key);
}

/* It is the commit that finds a key expired, yet that happened before any of the commands. */
static void on_ended(void *context, const struct stm_key *key, uint8_t kind, bool has_expired) {
    events_note_ended(&((struct stepper *)context)->outbox.effects, key, kind, has_expired);
}

static const char *refusal_to_commit(const struct stepper *stepper) {
    uint32_t flags = stepper->flags | (stm_stepwise_has_writes(stepper->txn) ? CMD_WRITE : 0);
    return conditions_refusal(stepper->executor->hub->conditions, flags, stepper->lacking);
}

/* Call it before the engine wakes those who wait for the reservations. */
static void end_lease(struct stepper *stepper) {
    if (stepper->lease.number)
        workers_note_ended(stepper->executor->workers, &stepper->lease);
}

/* Returns whether there is an outcome. */
static bool pursue_goal(struct stepper *stepper, struct stm_thread *thread) {
    stepper->refusal = stepper->goal.commits ? refusal_to_commit(stepper) : NULL;
    if (stepper->refusal)
        return true;
    bool reports_new = events_are_on(stepper->executor->config, EVENT_NEW);
    stm_thread_observe(thread,
                       (struct stm_observer){reports_new ? on_creating : NULL, on_ended, stepper});
    txn_size_resume(&stepper->job.size);
    enum stm_progress progress = stm_stepwise_run(stepper->txn, thread, &stepper->goal);
    txn_size_pause(&stepper->job.size);
    stm_thread_observe(thread, (struct stm_observer){0});
    stepper->outbox.awaited = outbox_take_awaited(&stepper->outbox, thread);
    outbox_ring(&stepper->outbox);

    if (!stepper_has_reservations(stepper))
        end_lease(stepper);
    else if (stepper->lease.number == 0)
        workers_note_started(stepper->executor->workers, &stepper->lease);
    return progress == STM_GOAL_REACHED;
}

/* ---- Ending ---- */

static bool finish_txn(struct stepper *stepper, struct stm_thread *thread) {
    if (stepper->txn == NULL)
        return true;
    end_lease(stepper);
    if (!stm_stepwise_finish(stepper->txn, thread))
        return false;
    stm_txn_destroy(stepper->txn);
    stepper->txn = NULL;
    return true;
}

static bool empty_on_worker(struct job *job, struct stm_thread *worker) {
    struct stepper *stepper = container_of(job, struct stepper, job);
    finish_txn(stepper, worker);
    transcript_free(&stepper->transcript);
    return true;
}

static void free_stepper(struct job *job) {
    struct stepper *stepper = container_of(job, struct stepper, job);
    transcript_free(&stepper->transcript);
    buffer_free(&stepper->reply.buffer);
    buffer_free(&stepper->effects.staged);
    outbox_free(&stepper->outbox);
    free(stepper);
}

void stepper_destroy(struct stepper *stepper) {
    static const struct job_kind destruction = {.run = empty_on_worker, .finish = free_stepper};
    struct executor *executor = stepper->executor;
    if (executor->workers_have_stopped) {
        struct stm_thread *stand_in = stm_thread_create(executor->map, STM_WORKER, NULL, NULL);
        finish_txn(stepper, stand_in);
        stm_thread_destroy(stand_in);
    } else if (stepper->transcript.count > MOST_LINES_FREED_ON_LOOP ||
               !finish_txn(stepper, executor->engine)) {
        stepper->job.kind = &destruction;
        handoff_send(executor, NULL, &stepper->job);
        return;
    }
    free_stepper(&stepper->job);
}

/* ---- On the loop ---- */

struct stepper *stepper_create(struct session *session, bool is_read_only) {
    struct executor *executor = session->executor;
    const struct config *config = executor->config;
    struct stepper *stepper = mem_alloc(sizeof *stepper);
    *stepper = (struct stepper){
        .transcript.first_db = session->db,
        .is_read_only = is_read_only,
        .job.refuses_writes = is_read_only,
        .session = session,
        .executor = executor,
        .txn = stm_txn_create(executor->map),
        .reply.version = session->out.version,
        .effects = {.config = config, .hub = executor->hub, .caller = &session->caller},
    };
    outbox_init(&stepper->outbox, executor->hub, config);
    struct stm_program program = {
        .step = run_line,
        .rolled_back = on_rollback,
        .committing = on_committing,
        .context = stepper,
        /* The selected database does pass along, but depends on no data. */
        .independent_steps = STM_STEPWISE,
        .access = is_read_only ? STM_SNAPSHOT : STM_WILL_WRITE,
        .policy = config_value(&config->txn_policy) == STM_ADAPTIVE ? STM_ADAPTIVE : STM_PARTIAL,
        .reserve_after = (uint32_t)config_value(&config->txn_reserve_after),
    };
    stm_txn_start(stepper->txn, &program);
    return stepper;
}

static void release_effects(struct stepper *stepper) {
    struct executor *executor = stepper->executor;
    for (uint32_t i = 0; i < stepper->transcript.count; i++) {
        stats_add(&executor->stats, STAT_KEYSPACE_HITS, stepper->transcript.lines[i].hits);
        stats_add(&executor->stats, STAT_KEYSPACE_MISSES, stepper->transcript.lines[i].misses);
        stats_add(&executor->stats, STAT_SCRIPT_CALLS, stepper->transcript.lines[i].script_calls);
    }
    buffer_append(&executor->outbox.ready, stepper->outbox.ready.data, stepper->outbox.ready.len);
    /* So that it is held if it is far ahead of the subscribers. */
    executor->outbox.has_posted |= (stepper->flags & CMD_PUBSUB) != 0;
    wakeups_serve(executor, stepper->session);
}

static void free_if_large(struct buffer *buffer) {
    if (buffer->capacity > KEPT_BYTES)
        buffer_free(buffer);
}

static void conclude(struct job *job) {
    struct stepper *stepper = container_of(job, struct stepper, job);
    session_await(stepper->session, stepper->outbox.awaited);
    txn_size_resume(&job->size);
    free_if_large(&stepper->reply.buffer);
    free_if_large(&stepper->effects.staged);
    txn_size_pause(&job->size);

    enum stepper_outcome outcome = STEPPER_CAUGHT_UP;
    if (stepper->refusal) {
        outcome = STEPPER_REFUSED;
    } else if (stepper->goal.commits) {
        outcome = STEPPER_COMMITTED;
        release_effects(stepper);
    } else if (stepper->goal.steps < stepper->transcript.count) {
        outcome = STEPPER_CONFLICT;
        transcript_truncate(&stepper->transcript, stepper->goal.steps);
    }
    stepper->report(stepper->session, outcome);
}

static bool pursue_on_worker(struct job *job, struct stm_thread *worker) {
    struct stepper *stepper = container_of(job, struct stepper, job);
    stm_map_set_time(stepper->executor->map, clock_unix_ms());
    if (!pursue_goal(stepper, worker))
        return false;
    if (stepper->goal.commits && !stepper->refusal)
        finish_txn(stepper, worker);
    return true;
}

static bool pursue_on_loop(struct stepper *stepper) {
    struct executor *executor = stepper->executor;
    if (config_value(&executor->config->txn_inline_commands) == 0)
        return false;
    bool has_outcome = pursue_goal(stepper, executor->engine);
    executor_follow_settings(executor); /* which gives the loop its own observer back */
    executor->outbox.awaited = stepper->outbox.awaited;
    return has_outcome;
}

static void start(struct stepper *stepper, bool commits, uint32_t answered,
                  stepper_report_fn *report) {
    static const struct job_kind pursuit = {.run = pursue_on_worker, .finish = conclude};
    stepper->goal = (struct stm_goal){stepper->transcript.count, commits};
    stepper->lines_answered = answered;
    stepper->report = report;
    stepper->outbox.awaited = stepper->executor->outbox.awaited;
    if (pursue_on_loop(stepper)) {
        conclude(&stepper->job);
        return;
    }
    stepper->job.kind = &pursuit;
    handoff_send(stepper->executor, stepper->session, &stepper->job);
}

void stepper_run(struct stepper *stepper, uint32_t answered, stepper_report_fn *report) {
    start(stepper, false, answered, report);
}

void stepper_commit(struct stepper *stepper, stepper_report_fn *report) {
    start(stepper, true, stepper->transcript.count, report);
}

void stepper_condense(struct stepper *stepper, struct line *line) {
    txn_size_resume(&stepper->job.size);
    transcript_condense(&stepper->transcript, line);
    txn_size_pause(&stepper->job.size);
}

bool stepper_is_too_large(const struct stepper *stepper) {
    return stepper->job.size.bytes >
           config_value(&stepper->executor->config->memory.txn_limit_bytes);
}

bool stepper_has_reservations(const struct stepper *stepper) {
    return stepper->txn && stm_txn_has_reservations(stepper->txn);
}

void stepper_drop_reservations(struct stepper *stepper) {
    end_lease(stepper);
    stm_txn_drop_reservations(stepper->txn);
}
