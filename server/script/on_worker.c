/* A script as a transaction of its own. Each step runs from one checkpoint to the next, and each
 * checkpoint but the first is a copy of the heap, taken as the script is about to call a command.
 */
#include "server/exec/block_txn.h"
#include "server/exec/conflicts.h"
#include "server/exec/executor.h"
#include "server/exec/handoff.h"
#include "server/script/admit.h"
#include "server/script/local.h"
#include "server/script/ways.h"
#include "stm/steps.h"

enum {
    /* Copying so much takes a twentieth of the time of a step, or thereabouts. */
    HEAP_BYTES_PER_STEP = 2,
    /* Before a command that is likely to be spoiled, a copy may take as long as the steps did. */
    HEAP_BYTES_PER_STEP_AT_RISK = 32,
    /* Later checkpoints are further apart, so that an endless script has few. */
    MOST_CHECKPOINTS_PER_DOUBLING = 16,
    MOST_CHECKPOINT_BYTES = 256 * 1024 * 1024,
    CHECKPOINT_SHARE = 8, /* of txn-memory-limit */
};

#define NO_STEP UINT32_MAX

/* The risks that it has taken a checkpoint for already. */
enum risk {
    RISK_FIRST_WRITE = 1 << 0,
    RISK_SPOILED_KEY = 1 << 1,
};

struct checkpoint {
    struct stretch heap; /* in the machine's `checkpoints` */
    struct progress progress;
    size_t effects_len;
    uint64_t steps; /* from the top */
    unsigned risks;
};

struct script_job {
    struct run run;
    struct machine *machine;
    struct checkpoint *checkpoints; /* one for each step that has begun */
    size_t checkpoints_capacity;
    uint32_t step;
    uint32_t step_in_place; /* whose checkpoint the heap still equals, or NO_STEP */
    uint64_t step_began_at; /* by the VM's count */
    unsigned risks;
    bool has_returned;
    uint64_t calls_redone; /* under script-test-rollbacks */
};

/* ---- Checkpoints ---- */

static uint64_t steps_from_top(const struct script_job *script) {
    return script->checkpoints[script->step].steps + script->run.vm->steps - script->step_began_at;
}

static unsigned risks_of(const struct run *run, const struct request *request) {
    unsigned risks = request->command->flags & CMD_WRITE ? RISK_FIRST_WRITE : 0;
    if (request->command->keys.first &&
        request->first_key_hash ==
            atomic_load_explicit(&run->routine->spoiled_key_hash, memory_order_relaxed))
        risks |= RISK_SPOILED_KEY;
    return risks;
}

/* Checkpoints only save time, so they must not be what makes a transaction too large. */
static bool has_room(const struct script_job *script, size_t heap_bytes) {
    struct stretch last = script->checkpoints[script->step].heap;
    size_t bytes = last.offset + last.len + heap_bytes;
    int64_t limit_bytes = config_value(&script->run.config->memory.txn_limit_bytes);
    return bytes <= MOST_CHECKPOINT_BYTES && bytes <= (size_t)limit_bytes / CHECKPOINT_SHARE;
}

static bool is_checkpoint_due(struct run *run, const struct request *request, bool can_pause) {
    struct script_job *script = container_of(run, struct script_job, run);
    uint64_t steps = run->vm->steps - script->step_began_at;
    size_t heap_bytes = heap_contents(&run->vm->heap).len;
    unsigned new_risks = risks_of(run, request) & ~script->risks;
    script->risks |= new_risks;
    bool is_due = new_risks ? steps * HEAP_BYTES_PER_STEP_AT_RISK >= heap_bytes
                            : steps * HEAP_BYTES_PER_STEP >= heap_bytes &&
                                  steps * MOST_CHECKPOINTS_PER_DOUBLING >= steps_from_top(script);
    return is_due && can_pause && has_room(script, heap_bytes);
}

static void redo_last_call(struct script_job *script) {
    if (script->run.progress.calls > script->calls_redone) {
        script->calls_redone = script->run.progress.calls;
        stm_redo_step(script->run.txn);
    }
}

static bool test_rollback(struct run *run, const struct request *request, bool can_pause) {
    struct script_job *script = container_of(run, struct script_job, run);
    (void)request;
    redo_last_call(script);
    return can_pause && has_room(script, heap_contents(&run->vm->heap).len);
}

static void take_checkpoint(struct script_job *script) {
    struct buffer *copies = &script->machine->checkpoints;
    struct slice heap = heap_contents(&script->run.vm->heap);
    struct stretch last = script->checkpoints[script->step].heap;
    uint32_t next = script->step + 1;
    if (next == script->checkpoints_capacity) {
        script->checkpoints = mem_grow(script->checkpoints, &script->checkpoints_capacity, next + 1,
                                       sizeof *script->checkpoints);
    }
    copies->len = last.offset + last.len;
    script->checkpoints[next] = (struct checkpoint){{copies->len, heap.len},
                                                    script->run.progress,
                                                    script->run.effects->staged.len,
                                                    steps_from_top(script),
                                                    script->risks};
    buffer_append(copies, heap.data, heap.len);
    script->step_in_place = next;
}

static void go_back(struct script_job *script, uint32_t step) {
    struct run *run = &script->run;
    const struct checkpoint *checkpoint = &script->checkpoints[step];
    run->effects->staged.len = checkpoint->effects_len;
    run->progress = checkpoint->progress;
    script->risks = checkpoint->risks;
    struct slice copy = machine_image(script->machine);
    if (step != 0)
        copy = (struct slice){script->machine->checkpoints.data + checkpoint->heap.offset,
                              checkpoint->heap.len};
    if (!heap_restore(&run->vm->heap, copy))
        vm_stop(run->vm, STOP_MEMORY);
}

/* ---- Steps ---- */

static void fail_with_reply(struct job *job) {
    struct slice error = resp_error_text(buffer_slice(&job->replies.buffer));
    buffer_append(&job->failure, error.data, error.len);
}

static enum stm_step_result conclude(struct script_job *script, enum run_status status) {
    struct run *run = &script->run;
    struct job *job = run->job;
    if (run->should_pause == test_rollback)
        redo_last_call(script);
    script->has_returned = true;
    ROUTINE_HINT(run->routine->calls, (uint32_t)run->progress.calls);
    ROUTINE_HINT(run->routine->is_long,
                 run->progress.needs_worker || steps_from_top(script) > MOST_STEPS_ON_LOOP);

    if (status == RUN_UNDONE) {
        fail_with_reply(job);
        return STM_STEP_CANCEL;
    }
    struct call call = {.db = run->first_db,
                        .hits = run->progress.hits,
                        .misses = run->progress.misses,
                        .script_calls = (uint32_t)run->progress.calls};
    block_txn_note_result(job, 0, &call, (size_t[TAPES]){0});
    return STM_STEP_LAST;
}

static enum stm_step_result advance(struct script_job *script, uint32_t step) {
    struct run *run = &script->run;
    bool is_in_place = step == script->step_in_place;
    script->step_in_place = NO_STEP;
    script->has_returned = false;
    run->job->replies.buffer.len = 0;
    if (!is_in_place)
        go_back(script, step);
    script->step = step;
    script->step_began_at = run->vm->steps;
    if (step == 0)
        run_begin(run);
    if (run->started_ms && !run->is_announced) /* it had ended, and its commit failed */
        run_check(run);

    enum run_status status = run_resume(run, &run->job->replies);
    if (status != RUN_PAUSED)
        return conclude(script, status);
    take_checkpoint(script);
    return STM_STEP_MORE;
}

static enum stm_step_result run_step(void *context, struct stm_txn *txn, uint32_t step) {
    struct job *job = context;
    struct script_job *script = job->script_job;
    (void)txn;
    if (job->failure.len) /* it could not be loaded */
        return STM_STEP_CANCEL;
    if (_setjmp(script->run.vm->escape) == 0)
        return advance(script, step);
    run_explain_stop(&script->run, &job->failure);
    return STM_STEP_CANCEL;
}

static uint32_t at_most_32_bits(uint64_t count) {
    return count < UINT32_MAX ? (uint32_t)count : UINT32_MAX;
}

static void weigh_rollback(void *context, struct stm_rollback *rollback) {
    struct job *job = context;
    struct script_job *script = job->script_job;
    struct run *run = &script->run;
    uint64_t begun = run->progress.calls;
    if (rollback->first_step <= script->step)
        run->progress.calls = script->checkpoints[rollback->first_step].progress.calls;
    rollback->first_step = rollback->steps_kept = at_most_32_bits(run->progress.calls);
    rollback->steps_undone = at_most_32_bits(begun - run->progress.calls);

    uint64_t usual = atomic_load_explicit(&run->routine->calls, memory_order_relaxed);
    conflicts_note(job->conflicts, rollback, usual > begun ? usual : begun);
    if (rollback->key)
        ROUTINE_HINT(run->routine->spoiled_key_hash, rollback->key->hash);
}

/* ---- The job ---- */

static void admit_late(struct run *run) {
    if (admit_run(run, BY_SOURCE, &run->job->replies)) {
        script_hold(run->routine->script);
    } else {
        run->routine = NULL;
        fail_with_reply(run->job);
    }
}

static void start(struct job *job, struct stm_txn *txn) {
    struct script_job *script = job->script_job;
    struct run *run = &script->run;
    struct stm_program program = block_txn_prepare(job, txn);
    run->effects = &job->effects;
    if (run->routine == NULL)
        admit_late(run);
    program.step = run_step;
    program.weigh = weigh_rollback;
    program.rolled_back = NULL;
    program.independent_steps = 0;
    program.access = run->refuses_writes ? STM_READ_ONLY : STM_MAY_WRITE;
    program.needs_checkpoints = config_value(&job->config->scripting.tests_rollbacks);

    if (program.needs_checkpoints)
        run->should_pause = test_rollback;
    else if (program.policy != STM_ABORT)
        run->should_pause = is_checkpoint_due;
    run->user = job->user;
    run->client_id = job->client_id;
    run->txn = txn;
    job->replies.version = job->results[0].version;
    script->checkpoints =
        mem_grow(NULL, &script->checkpoints_capacity, 1, sizeof *script->checkpoints);
    script->checkpoints[0] = (struct checkpoint){0};

    script->machine = run->routine ? local_take_machine(job->config, &job->failure) : NULL;
    if (script->machine && machine_load(script->machine, run->routine->script, &job->failure))
        run_attach(run, &script->machine->vm);
    stm_txn_start(txn, &program);
}

static bool run_job(struct job *job, struct stm_thread *worker) {
    if (!block_txn_run(job, worker))
        return false;
    struct script_job *script = job->script_job;
    if (script->machine) {
        machine_unload(script->machine, script->has_returned);
        local_give_machine(script->machine);
    }
    if (script->run.routine)
        script_release(script->run.routine->script);
    free(script->checkpoints);
    free(script);
    return true;
}

static const struct job_kind script_kind = {start, run_job};

/* Of the run it takes only what admission gave it, and nothing that a try on the loop has left. */
void script_send_to_worker(const struct run *run) {
    struct job *job = executor_new_job(run->session->executor);
    block_add(&job->block, &run->request);
    job->kind = &script_kind;
    job->script_job = mem_alloc(sizeof *job->script_job);
    *job->script_job = (struct script_job){.run = {.routine = run->routine,
                                                   .request = job->block.requests[0],
                                                   .key_count = run->key_count,
                                                   .refuses_writes = run->refuses_writes,
                                                   .config = run->config,
                                                   .session = run->session,
                                                   .job = job,
                                                   .first_db = run->first_db}};
    if (run->routine)
        script_hold(run->routine->script);
    handoff_submit(run->session, job, false);
}
