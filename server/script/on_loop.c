/* A short script, run where it stands as a brief transaction. */
#include "server/access/access.h"
#include "server/exec/executor.h"
#include "server/exec/wakeups.h"
#include "server/script/local.h"
#include "server/script/ways.h"
#include "stm/brief.h"

enum {
    MOST_KEYS_LOCKED_FIRST = 32
};

struct attempt_on_loop {
    struct run *run;
    struct outbox *outbox;
    struct resp_writer *out;
    bool has_returned;
    bool has_outrun;
    bool is_undone;
    bool has_effects;
    size_t staged_bytes; /* by the script, as against the commit */
};

static enum stm_step_result run_script(void *context, struct stm_txn *txn, uint32_t index) {
    struct attempt_on_loop *attempt = context;
    struct run *run = attempt->run;
    (void)index;
    run->txn = txn;
    if (_setjmp(run->vm->escape) != 0) {
        attempt->has_outrun = true;
        return STM_STEP_CANCEL;
    }
    run_begin(run);
    enum run_status status = run_resume(run, attempt->out);
    attempt->has_returned = true;
    attempt->staged_bytes = attempt->outbox->effects.staged.len;
    attempt->is_undone = status == RUN_UNDONE;
    return attempt->is_undone ? STM_STEP_CANCEL : STM_STEP_LAST;
}

/* What the commit found expired was so before the script began, and has to be reported first. */
static void on_committing(void *context) {
    struct attempt_on_loop *attempt = context;
    struct buffer *staged = &attempt->outbox->effects.staged;
    attempt->has_effects = staged->len != 0;
    if (attempt->staged_bytes && staged->len > attempt->staged_bytes) {
        buffer_reserve(staged, attempt->staged_bytes);
        buffer_append(staged, staged->data, attempt->staged_bytes);
        buffer_drop(staged, attempt->staged_bytes);
    }
    if (attempt->has_effects)
        outbox_commit(attempt->outbox, attempt->run->txn);
}

/* Locks taken in order can be waited for. The declared keys are only a hint of what is to come. */
static size_t intend(const struct executor *executor, const struct run *run,
                     struct stm_intent intents[static MOST_KEYS_LOCKED_FIRST]) {
    size_t count =
        run->key_count < MOST_KEYS_LOCKED_FIRST ? run->key_count : MOST_KEYS_LOCKED_FIRST;
    for (size_t i = 0; i < count; i++)
        intents[i].hash = stm_hash(executor->map, run->request.argv[FIRST_KEY_ARGUMENT + i]);
    return count;
}

static void count_commit(struct stats *stats, const struct progress *progress) {
    stats_add(stats, STAT_BLOCKS_COMMITTED, 1);
    stats_add(stats, STAT_SCRIPT_CALLS, progress->calls);
    stats_add(stats, STAT_KEYSPACE_HITS, progress->hits);
    stats_add(stats, STAT_KEYSPACE_MISSES, progress->misses);
}

static struct machine *load(const struct run *run) {
    struct buffer why = {0};
    struct machine *machine = local_machine(run->config, &why);
    if (machine && machine_load(machine, run->routine->script, &why))
        return machine;
    buffer_free(&why); /* a worker will meet the same, and say so */
    return NULL;
}

bool script_run_on_loop(struct run *run) {
    struct session *session = run->session;
    struct executor *executor = session->executor;
    struct machine *machine = load(run);
    if (machine == NULL)
        return false;
    run->user = access_restricted_user(session);
    run_attach(run, &machine->vm);

    size_t reply_start = session->out.buffer.len;
    struct attempt_on_loop attempt = {run, &executor->outbox, &session->out};
    struct stm_program program = {run_script, .committing = on_committing, .context = &attempt,
                                  .access = STM_WILL_WRITE};
    struct stm_intent intents[MOST_KEYS_LOCKED_FIRST];
    enum stm_outcome outcome = stm_brief_run(local_txn(executor->map), executor->engine, &program,
                                             intents, intend(executor, run, intents));
    machine_unload(machine, attempt.has_returned);

    executor->outbox.effects.staged.len = 0;
    if (outcome != STM_COMMITTED && !attempt.is_undone) {
        session->out.buffer.len = reply_start;
        session->must_retry = outcome == STM_BLOCKED;
        if (attempt.has_outrun)
            ROUTINE_HINT(run->routine->is_long, true);
        return session->must_retry;
    }
    stats_add(&executor->stats, STAT_COMMANDS, 1);
    if (outcome == STM_COMMITTED)
        count_commit(&executor->stats, &run->progress);
    if (attempt.has_effects)
        wakeups_serve(executor, session);
    return true;
}
