#include "server/exec/atomic_block.h"

#include "server/exec/executor.h"
#include "server/exec/wakeups.h"
#include "stm/brief.h"

enum {
    MOST_KEYS_LOCKED_FIRST = 64
};

struct trial {
    struct session *session;
    const struct block *block;
    struct call call;    /* the last, with the totals of all */
    size_t staged_bytes; /* by the commands, as against the commit */
};

static enum stm_step_result run_commands(void *context, struct stm_txn *txn, uint32_t index) {
    struct trial *trial = context;
    struct executor *executor = trial->session->executor;
    struct resp_writer *out = &trial->session->out;
    struct call *call = &trial->call;
    (void)index;
    struct txn_size size = {0};
    txn_size_resume(&size);
    resp_array(out, trial->block->count);
    for (size_t i = 0; i < trial->block->count; i++) {
        size_t reply_start = out->buffer.len;
        *call = (struct call){.request = trial->block->requests[i],
                              .out = out,
                              .config = executor->config,
                              .txn = txn,
                              .db = call->db,
                              .hits = call->hits,
                              .misses = call->misses,
                              .effects = &executor->outbox.effects};
        call_run(call);
        if (out->buffer.data[reply_start] == '-' || txn_size_is_over(&size, executor->config))
            return STM_STEP_CANCEL;
        stm_release_scratch(txn);
    }
    trial->staged_bytes = executor->outbox.effects.staged.len;
    return STM_STEP_LAST;
}

/* It is the commit that finds a key expired, yet that happened before any of the commands. */
static void on_committing(void *context) {
    struct trial *trial = context;
    struct outbox *outbox = &trial->session->executor->outbox;
    struct buffer *staged = &outbox->effects.staged;
    if (staged->len > trial->staged_bytes) {
        buffer_reserve(staged, trial->staged_bytes);
        buffer_append(staged, staged->data, trial->staged_bytes);
        buffer_drop(staged, trial->staged_bytes);
    }
    if (staged->len)
        outbox_commit(outbox, trial->call.txn);
}

/* Locks that are taken in order can be waited for. The rest are only tried. */
static size_t intend(const struct block *block,
                     struct stm_intent intents[static MOST_KEYS_LOCKED_FIRST]) {
    size_t count = 0;
    for (size_t i = 0; i < block->count && count < MOST_KEYS_LOCKED_FIRST; i++) {
        if (block->requests[i].command->keys.first)
            intents[count++] = (struct stm_intent){block->requests[i].first_key_hash};
    }
    return count;
}

bool atomic_block_try(struct session *session, const struct block *block) {
    struct executor *executor = session->executor;
    if (executor->brief_txn == NULL)
        executor->brief_txn = stm_txn_create(executor->map);
    size_t reply_start = session->out.buffer.len;
    struct trial trial = {session, block, .call.db = session->db};
    struct stm_program program = {run_commands, .committing = on_committing, .context = &trial,
                                  .access = STM_WILL_WRITE};
    struct stm_intent intents[MOST_KEYS_LOCKED_FIRST];
    struct meter *meter = &executor->stats.meter;
    int64_t started_ns = meter_begin_block(meter, block);
    if (stm_brief_run(executor->brief_txn, executor->engine, &program, intents,
                      intend(block, intents)) != STM_COMMITTED) {
        executor->outbox.effects.staged.len = 0;
        session->out.buffer.len = reply_start;
        return false;
    }

    session->db = trial.call.db;
    meter_end_block(session, block, started_ns);
    for (size_t i = 0; i < block->count; i++)
        tally_count_call(meter_tally(meter, block->requests[i].command));
    stats_add(&executor->stats, STAT_COMMANDS, block->count);
    stats_add(&executor->stats, STAT_KEYSPACE_HITS, trial.call.hits);
    stats_add(&executor->stats, STAT_KEYSPACE_MISSES, trial.call.misses);
    stats_add(&executor->stats, STAT_BLOCKS_COMMITTED, 1);
    wakeups_serve(executor, session);
    return true;
}
