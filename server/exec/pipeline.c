#include "server/exec/pipeline.h"

#include "server/commands/table.h"
#include "server/exec/dispatch.h"
#include "server/exec/executor.h"

enum {
    BATCH_REQUESTS = 32,
    BATCH_BYTES = 64 * 1024, /* so a large request ends its batch, and SLOWLOG can name it */
    MOST_PEEKED_BYTES = 512,
};

struct batch {
    struct request requests[BATCH_REQUESTS];
    size_t ends[BATCH_REQUESTS]; /* each request's, in the input */
    size_t count;
    size_t end;              /* past the last, and any blank lines after it */
    enum resp_status status; /* of what comes next; RESP_COMPLETE if the batch is just full */

    struct stm_key keys[BATCH_REQUESTS];
    size_t key_count;
};

static bool has_first_key(const struct command *command, const struct resp_request *parsed) {
    return command && command->keys.first != 0 && (size_t)command->keys.first < parsed->argc;
}

/* What follows a script's count of keys is most likely a key, and worth prefetching. 0 if none. */
static size_t script_key(const struct command *command, const struct resp_request *parsed) {
    size_t index = command && (command->flags & CMD_SCRIPT) ? command->moving_keys.index + 1U : 0;
    return index < parsed->argc ? index : 0;
}

static void add_request(struct batch *batch, const struct session *session,
                        const struct resp_request *parsed) {
    const struct command *command = command_resolve(parsed->argv, parsed->argc);
    struct request *request = &batch->requests[batch->count];
    *request = (struct request){command, parsed->argv, parsed->argc};
    batch->ends[batch->count++] = batch->end;
    size_t first_key =
        has_first_key(command, parsed) ? (size_t)command->keys.first : script_key(command, parsed);
    if (first_key == 0)
        return;

    request->first_key_hash = stm_hash(session->executor->map, parsed->argv[first_key]);
    struct stm_key *key = &batch->keys[batch->key_count++];
    key->hash = request->first_key_hash;
    key->db = session->db;
}

__attribute__((flatten, noinline)) static void parse_batch(struct batch *batch,
                                                           const struct session *session,
                                                           struct resp_parser *parser,
                                                           struct slice input, size_t start) {
    batch->count = batch->key_count = 0;
    batch->end = start;
    do {
        struct resp_request parsed;
        struct slice rest = {input.data + batch->end, input.len - batch->end};
        batch->status = resp_parse(parser, rest, &session->executor->parsed, &parsed);
        if (batch->status != RESP_COMPLETE)
            return;
        batch->end += parsed.size;
        if (parsed.argc)
            add_request(batch, session, &parsed);
    } while (batch->count < BATCH_REQUESTS && batch->end - start < BATCH_BYTES);
}

/* One key has nothing to overlap with, and a long block's will be wanted on another core. */
static bool is_worth_prefetching(const struct batch *batch, const struct session *session) {
    return batch->key_count > 1 &&
           session_queued_commands(session) <
               config_value(&session->executor->config->txn_inline_commands);
}

/* Returns whether it ran them all and may go on. `*done` is the input consumed. */
static bool run_batch(const struct batch *batch, struct session *session, size_t output_limit,
                      size_t *done) {
    if (batch->count == 0) {
        *done = batch->end;
        return true;
    }
    meter_begin_batch(&session->executor->stats.meter);
    size_t ran = 0;
    bool may_go_on;
    do {
        may_go_on =
            dispatch(session, &batch->requests[ran++]) && session->out.buffer.len <= output_limit;
    } while (may_go_on && ran < batch->count);

    ran -= session->must_retry;
    meter_end_batch(session, batch->requests, ran);
    if (ran)
        *done = may_go_on ? batch->end : batch->ends[ran - 1];
    return may_go_on;
}

static size_t run_batches(struct session *session, struct resp_parser *parser, struct slice input,
                          size_t output_limit) {
    struct executor *executor = session->executor;
    size_t done = 0;
    struct batch batch;
    do {
        parse_batch(&batch, session, parser, input, done);
        if (is_worth_prefetching(&batch, session))
            stm_prefetch(executor->engine, batch.keys, batch.key_count);
        bool may_go_on = run_batch(&batch, session, output_limit, &done);
        arena_reset(&executor->parsed);
        if (!may_go_on) {
            resp_parser_rewind(parser);
            return done;
        }
    } while (batch.status == RESP_COMPLETE);

    if (batch.status == RESP_MALFORMED) {
        resp_error(&session->out, "ERR Protocol error: %s", parser->error);
        session->is_ending = true;
    }
    return done;
}

size_t pipeline_run(struct session *session, struct resp_parser *parser, struct slice input,
                    size_t output_limit) {
    struct executor *executor = session->executor;
    parser->max_bulk_bytes = (size_t)config_value(&executor->config->proto_max_bulk_bytes);
    executor_follow_settings(executor);

    /* What it publishes may tell of its earlier writes, so that waits for them too. */
    stm_thread_take_stamp(executor->engine);
    executor->outbox.awaited = session->awaited;
    executor->outbox.effects.caller = &session->caller;
    size_t done = run_batches(session, parser, input, output_limit);
    session_await(session, outbox_take_awaited(&executor->outbox, executor->engine));
    return done;
}

bool pipeline_peek_key(const struct session *session, struct slice input, struct stm_key *key) {
    struct executor *executor = session->executor;
    struct resp_parser parser = {.max_bulk_bytes = MOST_PEEKED_BYTES};
    struct resp_request parsed;
    const struct command *command = NULL;
    if (input.len <= MOST_PEEKED_BYTES &&
        resp_parse(&parser, input, &executor->parsed, &parsed) == RESP_COMPLETE && parsed.argc)
        command = command_find(parsed.argv[0]);

    bool has_key = has_first_key(command, &parsed);
    if (has_key) {
        key->hash = stm_hash(executor->map, parsed.argv[command->keys.first]);
        key->db = session->db;
    }
    arena_reset(&executor->parsed);
    return has_key;
}
