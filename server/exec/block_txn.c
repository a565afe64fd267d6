#include "server/exec/block_txn.h"

#include "server/exec/conflicts.h"
#include "server/host/clock.h"

enum {
    PREFETCH_COMMANDS = 32,
    SCATTERED_REPLY_ALLOWANCE_BYTES = 64 * 1024,
};

static void prefetch_from(struct job *job, size_t first) {
    struct stm_key keys[PREFETCH_COMMANDS];
    size_t count = 0;
    size_t index = first;
    for (; index < job->block.count && count < PREFETCH_COMMANDS; index++) {
        const struct request *request = &job->block.requests[index];
        if (request->command->keys.first) {
            keys[count].hash = request->first_key_hash;
            keys[count++].db = job->results[first].db;
        }
    }
    stm_prefetch(job->worker, keys, count);
    job->commands_prefetched = index;
}

/* A command that runs again writes its reply at the end of the buffer, wherever the old one was. */
static enum stm_step_result run_command(void *context, struct stm_txn *txn, uint32_t index) {
    struct job *job = context;
    if (index >= job->commands_prefetched)
        prefetch_from(job, index);

    const struct command_result *before = &job->results[index];
    struct call call = {job->block.requests[index], &job->replies, job->config, txn,
                        .db = before->db};
    const struct command *command = call.request.command;
    size_t offset = job->replies.buffer.len;
    job->replies.version = before->version;
    if (command->route != ROUTE_LOOP)
        command->run(&call);
    else if (command->rehearse)
        command->rehearse(&call);

    job->results[index + 1] = (struct command_result){offset,      job->replies.buffer.len - offset,
                                                      call.db,     call.hits,
                                                      call.misses, job->replies.version};
    if (index >= job->commands_run)
        job->commands_run = index + 1;
    return index + 1 == job->block.count ? STM_STEP_LAST : STM_STEP_MORE;
}

static void gather_replies(struct job *job) {
    struct buffer gathered = {0};
    for (size_t i = 1; i <= job->commands_run; i++) {
        struct command_result *result = &job->results[i];
        size_t offset = gathered.len;
        if (result->reply_len)
            buffer_append(&gathered, job->replies.buffer.data + result->reply_offset,
                          result->reply_len);
        result->reply_offset = offset;
    }
    buffer_free(&job->replies.buffer);
    job->replies.buffer = gathered;
    job->tidy_reply_bytes = gathered.len;
    job->replies_are_scattered = false;
}

static void discard_undone_replies(struct job *job, const struct stm_rollback *rollback) {
    bool later_commands_stand = rollback->steps_kept > rollback->first_step;
    if (!later_commands_stand)
        job->commands_run = rollback->first_step;

    if (!later_commands_stand && !job->replies_are_scattered) {
        const struct command_result *last = &job->results[job->commands_run];
        job->replies.buffer.len = last->reply_offset + last->reply_len;
        return;
    }
    if (!job->replies_are_scattered)
        job->tidy_reply_bytes = job->replies.buffer.len;
    else if (job->replies.buffer.len > 2 * job->tidy_reply_bytes + SCATTERED_REPLY_ALLOWANCE_BYTES)
        gather_replies(job);
    job->replies_are_scattered = true;
}

static void on_rollback(void *context, const struct stm_rollback *rollback) {
    struct job *job = context;
    conflicts_note(job->conflicts, rollback, job->block.count);
    discard_undone_replies(job, rollback);
}

/* A scan would be spoiled by any insertion at all, so it does not wait for its first conflict. */
static enum stm_access access_of(const struct block *block) {
    if (block->writes)
        return STM_WILL_WRITE;
    return block->has_worker_commands ? STM_SNAPSHOT : STM_READ_ONLY;
}

void block_txn_start(struct job *job, struct stm_txn *txn) {
    job->txn = txn;
    stm_map_set_time(stm_txn_map(txn), clock_unix_ms());
    struct stm_program program = {
        .step = run_command,
        .rolled_back = on_rollback,
        .context = job,
        /* The database and the protocol version do pass along, but depend on no data. */
        .independent_steps = (uint32_t)job->block.count,
        .access = access_of(&job->block),
        .policy = (enum stm_policy)config_value(&job->config->txn_policy),
        .reserve_after = (uint32_t)config_value(&job->config->txn_reserve_after),
        .watch = job->watch,
    };
    stm_txn_start(txn, &program);
}

enum stm_outcome block_txn_run(struct job *job, struct stm_thread *worker) {
    job->worker = worker;
    job->outcome = stm_txn_run(job->txn, worker);
    if (job->outcome != STM_COMMITTED)
        return job->outcome;

    if (job->replies_are_scattered)
        gather_replies(job);
    for (size_t i = 1; i <= job->block.count; i++) {
        job->hits += job->results[i].hits;
        job->misses += job->results[i].misses;
    }
    return STM_COMMITTED;
}
