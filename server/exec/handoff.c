#include "server/exec/handoff.h"

#include "server/exec/block_txn.h"
#include "server/exec/short_run.h"
#include "server/exec/subscriptions.h"
#include "server/exec/wakeups.h"
#include "server/exec/workers.h"

static const struct user_carrier *carrier;

void handoff_carry_users(const struct user_carrier *with) {
    carrier = with;
}

void handoff_send(struct executor *executor, struct session *session, struct job *job) {
    job->session = session;
    job->inbox = &executor->inbox;
    job->config = executor->config;
    job->conflicts = executor->stats.conflicts;
    job->arrived_us = executor->stats.latency.burst_started_us;
    job->number = 0;
    job->is_killed = job->has_lapsed = false;
    job->script = (struct job_script){0};
    if (session) {
        job->client_id = session->client_id;
        job->user = carrier ? carrier->hold(session) : NULL;
        session->running = job;
    }
    job->may_write =
        job->block.count == 0 || (job->block.flags & (CMD_WRITE | CMD_SCRIPT | CMD_PUBSUB));
    executor->writing_jobs += job->may_write;
    workers_submit(executor->workers, job);
}

void handoff_kill(struct session *session) {
    if (session->running)
        session->running->is_killed = true;
}

void handoff_submit(struct session *session, struct job *job, bool is_exec) {
    struct executor *executor = session->executor;
    if (job->kind == NULL)
        job->kind = &block_txn_kind;
    job->is_exec = is_exec;
    outbox_init(&job->outbox, executor->hub, executor->config);
    job->outbox.effects.caller = &session->caller;
    job->outbox.awaited = executor->outbox.awaited;
    if (is_exec) {
        job->watch = session->watch;
        session->watch = NULL;
    }
    job->results = mem_alloc((job->block.count + 1) * sizeof *job->results);
    job->results[0] = (struct command_result){.db = session->db, .version = session->out.version};
    handoff_send(executor, session, job);
}

static struct tally *tally_at(struct session *session, const struct job *job, size_t index) {
    return meter_tally(&session->executor->stats.meter, job->block.requests[index].command);
}

static void tally_block(struct session *session, const struct job *job) {
    for (size_t i = 0; i < job->block.count; i++) {
        if (job->block.requests[i].command->route != ROUTE_LOOP)
            tally_count(tally_at(session, job, i), &job->replies.buffer,
                        job->results[i + 1].output[TAPE_REPLIES].offset);
    }
}

/* Returns how many commands it ran, and so counted. */
static size_t reply_and_run_loop_commands(struct session *session, const struct job *job) {
    size_t ran = 0;
    for (size_t i = 0; i < job->block.count; i++) {
        const struct command_result *result = &job->results[i + 1];
        if (job->block.requests[i].command->route == ROUTE_LOOP) {
            size_t start = session->out.buffer.len;
            short_run_call(session, &job->block.requests[i], NULL, NULL, NULL);
            tally_count(tally_at(session, job, i), &session->out.buffer, start);
            ran++;
        } else {
            struct stretch reply = result->output[TAPE_REPLIES];
            buffer_append(&session->out.buffer, job->replies.buffer.data + reply.offset, reply.len);
        }
        session->db = result->db;
    }
    return ran;
}

static void reply_committed(struct session *session, const struct job *job) {
    struct stats *stats = &session->executor->stats;
    size_t uncounted = job->block.count;
    if (job->block.has_loop_commands)
        subscriptions_catch_up(session->executor);
    if (job->is_exec) {
        resp_array(&session->out, job->block.count);
        tally_block(session, job);
    }
    stats_add(stats, STAT_BLOCKS_COMMITTED, job->is_exec || (job->block.flags & CMD_SCRIPT));
    if (job->block.has_loop_commands)
        uncounted -= reply_and_run_loop_commands(session, job);
    else
        buffer_append(&session->out.buffer, job->replies.buffer.data, job->replies.buffer.len);
    session->db = job->results[job->block.count].db;

    stats_add(stats, STAT_COMMANDS, uncounted);
    stats_add(stats, STAT_SCRIPT_CALLS, job->script_calls);
    stats_add(stats, STAT_KEYSPACE_HITS, job->hits);
    stats_add(stats, STAT_KEYSPACE_MISSES, job->misses);
}

/* The keys may have been filled since the worker looked, so they count as ready. */
static void start_waiting(struct session *session, const struct job *job) {
    struct executor *executor = session->executor;
    const struct request *request = job->block.requests;
    waiters_add(&executor->hub->waiters, session, request, &job->wait);
    for (size_t i = 0; i < job->wait.key_count; i++) {
        struct slice name = request->argv[job->wait.first_key + i];
        effects_add(&executor->outbox.ready, &(struct effect){EFFECT_KEY_READY, session->db,
                                                              stm_hash(executor->map, name), name});
    }
}

static void serve_waiters(struct session *session, const struct job *job) {
    struct outbox *outbox = &session->executor->outbox;
    buffer_append(&outbox->ready, job->outbox.ready.data, job->outbox.ready.len);
    if (job->wait.key_count)
        start_waiting(session, job);
    outbox->has_posted |= job->effects.staged.len != 0; /* so that it is held if it is far ahead */
    wakeups_serve(session->executor, session);
}

static void reply_failure(struct session *session, const struct job *job) {
    resp_error(&session->out, "%s%.*s",
               job->is_exec ? "EXECABORT Transaction discarded because of: " : "",
               (int)job->failure.len, buffer_slice(&job->failure).data);
    stats_add(&session->executor->stats, STAT_COMMANDS, !job->is_exec);
}

/* A read of a whole database meets every write that the log cannot take. It has changed nothing,
 * so its client need not wait for the disk to recover. */
__attribute__((cold)) static void refuse_if_stranded(const struct hub *hub, struct job *job) {
    if (job->is_exec || (job->block.flags & (CMD_READONLY | CMD_SCRIPT)) != CMD_READONLY ||
        job->outbox.awaited <= commit_stream_safe(hub->stream))
        return;
    job->outbox.awaited = job->replies.buffer.len = 0;
    resp_error(&job->replies, "MISCONF Errors writing to the disk. The reply could show a write "
                              "that is not in the log yet.");
}

static void finish_block(struct session *session, struct job *job) {
    if (session->executor->hub->has_log_failed)
        refuse_if_stranded(session->executor->hub, job);
    session_await(session, job->outbox.awaited);
    meter_note_job(session, &job->block, job->is_exec, job->run_ns);
    if (job->outcome == STM_COMMITTED) {
        reply_committed(session, job);
        serve_waiters(session, job);
    } else if (job->outcome == STM_CANCELLED) {
        reply_failure(session, job);
        buffer_free(&job->failure);
    } else {
        resp_null_array(&session->out);
        stats_add(&session->executor->stats, STAT_BLOCKS_WATCH_FAILED, 1);
    }
    struct stats *stats = &session->executor->stats;
    if (stats->latency.is_on)
        latency_end_transaction(&stats->latency, stats->counts[STAT_COMMANDS], job->arrived_us);
    executor_recycle_job(session->executor, job);
}

void handoff_finish(struct job *job) {
    container_of(job->inbox, struct executor, inbox)->writing_jobs -= job->may_write;
    if (job->session)
        job->session->running = NULL;
    if (job->user)
        carrier->release(job->user);
    job->user = NULL;
    if (job->kind->finish)
        job->kind->finish(job);
    else if (job->session)
        finish_block(job->session, job);
}
