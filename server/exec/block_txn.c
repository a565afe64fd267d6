#include "server/exec/block_txn.h"

#include "server/commands/events.h"
#include "server/exec/conflicts.h"
#include "server/host/clock.h"

enum {
    PREFETCH_COMMANDS = 32,
    SCATTERED_ALLOWANCE_BYTES = 64 * 1024,
};

static void prefetch_from(struct job *job, size_t first) {
    struct stm_key keys[PREFETCH_COMMANDS];
    size_t count = 0;
    size_t index = first;
    for (; index < job->block.count && count < PREFETCH_COMMANDS; index++) {
        const struct request *request = &job->block.requests[index];
        /* The loop wrote these, on another core. */
        __builtin_prefetch(request + PREFETCH_COMMANDS);
        __builtin_prefetch(&job->results[index + 1], 1);
        __builtin_prefetch(request->argv);
        __builtin_prefetch(request->argv + request->argc);
        if (request->command->keys.first) {
            keys[count].hash = request->first_key_hash;
            keys[count++].db = job->results[first].db;
        }
    }
    stm_prefetch(job->worker, keys, count);
    job->commands_prefetched = index;
}

static struct buffer *tape_of(struct job *job, enum tape tape) {
    return tape == TAPE_REPLIES ? &job->replies.buffer : &job->effects.staged;
}

static size_t taped_bytes(const struct job *job) {
    return job->replies.buffer.len + job->effects.staged.len;
}

/* Only a command that was starving on its loop gets here, and that loop does the waiting. */
static void run_blocking_command(struct job *job, struct call *call) {
    job->wait = (struct wait){0};
    call->wait = &job->wait;
    call_run(call);
    job->wait_state.len = 0;
    buffer_append(&job->wait_state, job->wait.state.data, job->wait.state.len);
    job->wait.state = buffer_slice(&job->wait_state);
}

void block_txn_note_result(struct job *job, size_t index, const struct call *call,
                           const size_t offsets[TAPES]) {
    struct command_result *result = &job->results[index + 1];
    for (enum tape tape = 0; tape < TAPES; tape++)
        result->output[tape] =
            (struct stretch){offsets[tape], tape_of(job, tape)->len - offsets[tape]};
    result->db = call->db;
    result->hits = call->hits;
    result->misses = call->misses;
    result->script_calls = call->script_calls;
    result->version = job->replies.version;
    if (index >= job->commands_run)
        job->commands_run = index + 1;
}

static void fail_if_error(struct job *job, size_t index) {
    struct stretch reply = job->results[index + 1].output[TAPE_REPLIES];
    const char *text = job->replies.buffer.data + reply.offset;
    if (job->failure.len == 0 && text[0] == '-') {
        buffer_printf(&job->failure, "command %zu (%s) failed: ", index + 1,
                      job->block.requests[index].command->name);
        struct slice error = resp_error_text((struct slice){text, reply.len});
        buffer_append(&job->failure, error.data, error.len);
    }
}

/* A command that runs again writes at the end of each tape, wherever its old output was. */
static enum stm_step_result run_command(void *context, struct stm_txn *txn, uint32_t index) {
    struct job *job = context;
    if (index >= job->commands_prefetched)
        prefetch_from(job, index);

    const struct command_result *before = &job->results[index];
    struct call call = {job->block.requests[index], &job->replies,           job->config, txn,
                        .db = before->db,           .effects = &job->effects};
    const struct command *command = call.request.command;
    const size_t offsets[TAPES] = {job->replies.buffer.len, job->effects.staged.len};
    job->replies.version = before->version;
    if (!job->is_exec && (command->flags & CMD_BLOCKING))
        run_blocking_command(job, &call);
    else if (command->route != ROUTE_LOOP)
        call_run(&call);
    else if (command->rehearse)
        command->rehearse(&call);

    block_txn_note_result(job, index, &call, offsets);
    if (job->is_atomic)
        fail_if_error(job, index);
    if (job->is_exec && job->failure.len == 0 && txn_size_is_over(&job->size, job->config))
        buffer_printf(&job->failure, TXN_SIZE_ERROR);
    if (job->failure.len)
        return STM_STEP_CANCEL;
    return index + 1 == job->block.count ? STM_STEP_LAST : STM_STEP_MORE;
}

/* Appends what stands of the tape to `gathered`, in the order of the commands. */
static void gather(struct job *job, enum tape tape, struct buffer *gathered) {
    const char *bytes = buffer_slice(tape_of(job, tape)).data;
    for (size_t i = 1; i <= job->commands_run; i++) {
        struct stretch *stretch = &job->results[i].output[tape];
        size_t offset = gathered->len;
        buffer_append(gathered, bytes + stretch->offset, stretch->len);
        stretch->offset = offset;
    }
}

static void tidy(struct job *job, enum tape tape) {
    struct buffer gathered = {0};
    gather(job, tape, &gathered);
    buffer_free(tape_of(job, tape));
    *tape_of(job, tape) = gathered;
}

static void discard_undone_output(struct job *job, const struct stm_rollback *rollback) {
    bool later_commands_stand = rollback->steps_kept > rollback->first_step;
    if (!later_commands_stand)
        job->commands_run = rollback->first_step;

    if (!later_commands_stand && !job->is_scattered) {
        for (enum tape tape = 0; tape < TAPES; tape++) {
            struct stretch last = job->results[job->commands_run].output[tape];
            tape_of(job, tape)->len = last.offset + last.len;
        }
    } else if (!job->is_scattered) {
        job->tidy_bytes = taped_bytes(job);
        job->is_scattered = true;
    } else if (taped_bytes(job) > 2 * job->tidy_bytes + SCATTERED_ALLOWANCE_BYTES) {
        tidy(job, TAPE_REPLIES);
        tidy(job, TAPE_EFFECTS);
        job->tidy_bytes = taped_bytes(job);
    }
}

static void on_creating(void *context, const struct stm_key *key) {
    struct job *job = context;
    events_note_creating(&job->effects, key);
}

/* It is the commit that finds a key expired, yet that happened before any of the commands. */
static void on_ended(void *context, const struct stm_key *key, uint8_t kind, bool has_expired) {
    struct job *job = context;
    events_note_ended(&job->outbox.effects, key, kind, has_expired);
}

static void on_committing(void *context) {
    struct job *job = context;
    if (job->effects.staged.len)
        gather(job, TAPE_EFFECTS, &job->outbox.effects.staged);
    outbox_commit(&job->outbox, job->txn);
}

static void on_rollback(void *context, const struct stm_rollback *rollback) {
    struct job *job = context;
    conflicts_note(job->conflicts, rollback, job->block.count);
    discard_undone_output(job, rollback);
}

/* A scan would be spoiled by any insertion at all, so it does not wait for its first conflict. */
static enum stm_access access_of(const struct block *block) {
    if (block->flags & CMD_WRITE)
        return STM_WILL_WRITE;
    if (block->flags & CMD_SCRIPT)
        return STM_MAY_WRITE;
    return block->has_worker_commands ? STM_SNAPSHOT : STM_READ_ONLY;
}

struct stm_program block_txn_prepare(struct job *job, struct stm_txn *txn) {
    job->txn = txn;
    job->effects = (struct effects){.config = job->config,
                                    .hub = job->outbox.effects.hub,
                                    .caller = job->outbox.effects.caller};
    stm_map_set_time(stm_txn_map(txn), clock_unix_ms());
    return (struct stm_program){
        .step = run_command,
        .rolled_back = on_rollback,
        .committing = on_committing,
        .context = job,
        /* The database and the protocol version do pass along, but depend on no data. */
        .independent_steps = (uint32_t)job->block.count,
        .has_long_steps = job->block.has_worker_commands,
        .access = access_of(&job->block),
        .policy = (enum stm_policy)config_value(&job->config->txn_policy),
        .reserve_after = (uint32_t)config_value(&job->config->txn_reserve_after),
        .watch = job->watch,
    };
}

static void start(struct job *job, struct stm_txn *txn) {
    struct stm_program program = block_txn_prepare(job, txn);
    /* A script may have to take back its own writes, which needs a checkpoint before it. */
    program.needs_checkpoints = job->block.flags & CMD_SCRIPT;
    stm_txn_start(txn, &program);
}

bool block_txn_run(struct job *job, struct stm_thread *worker) {
    job->worker = worker;
    if (job->is_killed && (job->block.flags & CMD_SCRIPT)) { /* its script may have ended already */
        buffer_printf(&job->failure, "ERR Script killed by user.");
        job->outcome = STM_CANCELLED;
        return true;
    }
    bool reports_new = events_are_on(job->config, EVENT_NEW);
    stm_thread_observe(worker,
                       (struct stm_observer){reports_new ? on_creating : NULL, on_ended, job});
    int64_t started_ns = clock_steady_ns();
    job->outcome = stm_txn_run(job->txn, worker);
    job->run_ns += clock_steady_ns() - started_ns;
    job->outbox.awaited = outbox_take_awaited(&job->outbox, worker);
    if (job->outcome != STM_COMMITTED)
        return job->outcome != STM_BLOCKED;

    outbox_ring(&job->outbox);
    if (job->is_scattered)
        tidy(job, TAPE_REPLIES);
    for (size_t i = 1; i <= job->block.count; i++) {
        job->hits += job->results[i].hits;
        job->misses += job->results[i].misses;
        job->script_calls += job->results[i].script_calls;
    }
    return true;
}

const struct job_kind block_txn_kind = {start, block_txn_run};
