/* A script inside a block or an interactive transaction. It takes no checkpoint of its own. */
#include "server/exec/block_txn.h"
#include "server/exec/workers.h"
#include "server/script/local.h"
#include "server/script/ways.h"
#include "stm/steps.h"

/* A block is undone whole when a script is stopped, since the rest of it may depend on the script.
 * A job of another kind goes on without it. */
static bool is_in_block(const struct run *run) {
    return run->job->kind == &block_txn_kind;
}

static bool may_be_taken_back(const struct run *run) {
    return !is_in_block(run) || (run->routine->flags & SCRIPT_ATOMIC);
}

static void take_back(struct call *call, size_t effects_start) {
    stm_discard_step(call->txn);
    call->effects->staged.len = effects_start;
}

static void report_stop(struct call *call, struct run *run) {
    struct buffer *text = &run->vm->reply.buffer;
    text->len = 0;
    run_explain_stop(run, text);
    resp_error(call->out, "%s", text->data);
    if (is_in_block(run))
        buffer_append(&run->job->failure, text->data, text->len);
}

static void run_on(struct machine *machine, struct call *call, struct run *run) {
    const size_t reply_start = call->out->buffer.len;
    const size_t effects_start = call->effects->staged.len;
    if (may_be_taken_back(run))
        stm_isolate_step(call->txn);
    if (_setjmp(machine->vm.escape) != 0) {
        if (may_be_taken_back(run))
            take_back(call, effects_start);
        call->out->buffer.len = reply_start;
        report_stop(call, run);
        machine_unload(machine, false);
        return;
    }
    run_begin(run);
    if (run_resume(run, call->out) == RUN_UNDONE)
        take_back(call, effects_start);
    call->script_calls = (uint32_t)run->progress.calls;
    call->hits += run->progress.hits;
    call->misses += run->progress.misses;
    machine_unload(machine, true);
}

void script_run_as_step(struct call *call, struct run *run) {
    struct job *job = workers_current_job();
    if (job == NULL) {
        resp_error(call->out, "ERR Only a client can run a script");
        return;
    }
    struct buffer why = {0};
    struct machine *machine = local_machine(run->config, &why);
    if (machine == NULL || !machine_load(machine, run->routine->script, &why)) {
        resp_error(call->out, "%s", why.data);
        buffer_free(&why);
        return;
    }
    /* An earlier attempt may have been left half-way, and be announced still. */
    run->is_announced = job->script.request.command != NULL;
    run->job = job;
    run->session = job->session;
    run->user = job->user;
    run->client_id = job->client_id;
    run->refuses_writes |= job->refuses_writes;
    run->txn = call->txn;
    run_attach(run, &machine->vm);
    run_on(machine, call, run);
}
