#include "server/exec/applier.h"

#include <ctype.h>

#include "server/commands/events.h"
#include "server/commands/key_finder.h"
#include "server/commands/table.h"
#include "server/exec/block.h"
#include "server/exec/outbox.h"
#include "server/host/clock.h"

enum {
    BATCH_COMMANDS = 32,
    /* A longer block runs as a transaction, so that readers need not wait for all of it. */
    MOST_SHORT_COMMANDS = 256,
    KEPT_REPLY_BYTES = 64 * 1024,
    QUOTED_BYTES = 128,
};

/* Where a SELECT that failed leaves the stream. Its writes must not land in another database. */
#define NO_DATABASE UINT32_MAX

/* What running commands changes in the applier, and a rollback puts back. */
struct tally {
    uint32_t db;
    uint64_t failed;
    uint64_t misplaced;
};

struct applier {
    struct stm_map *map;
    const struct config *config;
    struct stm_thread *engine;
    struct stm_txn *txn;
    const struct command *multi, *exec, *select, *ping;

    struct outbox outbox;
    struct effects speculative; /* of a transaction, until it commits */
    struct effects *effects;    /* whichever of the two the running command uses */
    struct resp_writer replies;

    struct tally tally;
    struct applier_faults faults;
    bool is_in_block;
    struct block block;
    struct arena parsed;
    struct stm_intent *intents;
    size_t intents_capacity;
};

static void on_creating(void *context, const struct stm_key *key) {
    struct applier *applier = context;
    events_note_creating(applier->effects, key);
}

static void on_ended(void *context, const struct stm_key *key, uint8_t kind, bool has_expired) {
    struct applier *applier = context;
    events_note_ended(&applier->outbox.effects, key, kind, has_expired);
}

static const struct command *command_named(const char *name) {
    return command_resolve_original((struct slice[]){slice_of(name)}, 1);
}

struct applier *applier_create(struct stm_map *map, struct hub *hub, const struct config *config) {
    struct applier *applier = mem_alloc(sizeof *applier);
    *applier = (struct applier){
        .map = map,
        .config = config,
        .engine = stm_thread_create(map, STM_WORKER, NULL, NULL),
        .txn = stm_txn_create(map),
        .multi = command_named("multi"),
        .exec = command_named("exec"),
        .select = command_named("select"),
        .ping = command_named("ping"),
        .speculative = {.config = config, .hub = hub},
        .replies.version = RESP2,
    };
    stm_thread_replay(applier->engine);
    outbox_init(&applier->outbox, hub, config);
    return applier;
}

void applier_destroy(struct applier *applier) {
    stm_txn_destroy(applier->txn);
    stm_thread_destroy(applier->engine);
    outbox_free(&applier->outbox);
    buffer_free(&applier->speculative.staged);
    buffer_free(&applier->replies.buffer);
    buffer_free(&applier->faults.latest);
    block_free(&applier->block);
    arena_free(&applier->parsed);
    free(applier->intents);
    free(applier);
}

/* ---- Faults ---- */

static void append_printable(struct buffer *line, struct slice text) {
    for (size_t i = 0; i < text.len && i < QUOTED_BYTES; i++)
        buffer_printf(line, "%c", isprint((unsigned char)text.data[i]) ? text.data[i] : '?');
}

__attribute__((cold)) static void describe_fault(struct applier *applier, struct slice name,
                                                 struct slice why) {
    struct buffer *line = &applier->faults.latest;
    line->len = 0;
    append_printable(line, name);
    buffer_printf(line, ": ");
    append_printable(line, why);
}

__attribute__((cold)) static void note_failure(struct applier *applier,
                                               const struct request *request) {
    struct slice reply = buffer_slice(&applier->replies.buffer);
    describe_fault(applier, request->argv[0], resp_error_text(reply));
    applier->tally.failed++;
    if (request->command == applier->select) {
        applier->tally.misplaced++;
        applier->tally.db = NO_DATABASE;
    }
}

const struct applier_faults *applier_faults(const struct applier *applier) {
    return &applier->faults;
}

/* ---- Running ---- */

static void run_command(struct applier *applier, struct stm_txn *txn,
                        const struct request *request) {
    if ((txn && request->command->route == ROUTE_LOOP) ||
        (applier->tally.db == NO_DATABASE && request->command != applier->select))
        return;
    struct buffer *reply = &applier->replies.buffer;
    struct call call = {*request, &applier->replies,       applier->config,
                        txn,      .db = applier->tally.db, .effects = applier->effects};
    reply->len = 0;
    call_run(&call);
    applier->tally.db = call.db;
    if (reply->len && reply->data[0] == '-')
        note_failure(applier, request);
    if (txn)
        stm_release_scratch(txn);
}

static size_t add_intents(struct applier *applier, const struct request *request, size_t count) {
    const struct command *command = request->command;
    if (count + request->argc > applier->intents_capacity) {
        applier->intents = mem_grow(applier->intents, &applier->intents_capacity,
                                    count + request->argc, sizeof *applier->intents);
    }
    struct stm_intent *intents = applier->intents;
    if (command->moving_keys.rule != KEYS_FIXED) {
        struct key_span span = request_moving_keys(request);
        for (size_t i = span.first; i < span.end; i++)
            intents[count++] = (struct stm_intent){stm_hash(applier->map, request->argv[i])};
    }
    if (command->keys.first == 0)
        return count;
    size_t last = command_last_key(command, request->argc);
    for (size_t i = (size_t)command->keys.first; i <= last; i += (size_t)command->keys.step)
        intents[count++] = (struct stm_intent){request_key_hash(request, applier->map, i)};
    return count;
}

/* A worker waits for its locks, and no intent is said to write, so this is never refused. */
static void run_short(struct applier *applier, const struct request *requests, size_t count) {
    size_t keys = 0;
    for (size_t i = 0; i < count; i++)
        keys = add_intents(applier, &requests[i], keys);
    struct stm_txn *txn = stm_short_begin(applier->engine, applier->intents, keys, NULL);
    applier->effects = &applier->outbox.effects;
    for (size_t i = 0; i < count; i++)
        run_command(applier, txn, &requests[i]);
    if (applier->outbox.effects.staged.len)
        outbox_commit(&applier->outbox, txn);
    stm_short_end(txn);
}

struct long_run {
    struct applier *applier;
    const struct request *requests;
    size_t count;
    struct tally before;
};

static enum stm_step_result run_all(void *context, struct stm_txn *txn, uint32_t index) {
    const struct long_run *run = context;
    (void)index;
    run->applier->tally = run->before;
    run->applier->speculative.staged.len = 0;
    for (size_t i = 0; i < run->count; i++)
        run_command(run->applier, txn, &run->requests[i]);
    return STM_STEP_LAST;
}

static void on_committing(void *context) {
    struct applier *applier = ((struct long_run *)context)->applier;
    struct buffer *staged = &applier->speculative.staged;
    buffer_append(&applier->outbox.effects.staged, staged->data, staged->len);
    outbox_commit(&applier->outbox, applier->txn);
}

/* Only the clients of a writable replica can spoil it, so it keeps no checkpoints. */
static void run_long(struct applier *applier, const struct request *requests, size_t count) {
    struct long_run run = {applier, requests, count, applier->tally};
    applier->effects = &applier->speculative;
    stm_txn_start(applier->txn, &(struct stm_program){.step = run_all,
                                                      .committing = on_committing,
                                                      .context = &run,
                                                      .access = STM_WILL_WRITE,
                                                      .policy = STM_ABORT,
                                                      .reserve_after = 1});
    stm_txn_run(applier->txn, applier->engine);
    stm_txn_finish(applier->txn, applier->engine);
    buffer_free(&applier->speculative.staged);
}

/* Changes to the function libraries cannot be undone, so they are made once, ahead of the commit
 * that releases their effects. */
static void run_loop_commands(struct applier *applier, const struct request *requests,
                              size_t count) {
    applier->effects = &applier->outbox.effects;
    for (size_t i = 0; i < count; i++) {
        if (requests[i].command->route == ROUTE_LOOP)
            run_command(applier, NULL, &requests[i]);
    }
}

/* A script is recorded as its effects. Of the writes that are routed to the loop, only FUNCTION's
 * work without a session. */
static bool is_replayable(const struct command *command) {
    if (command == NULL || (command->flags & CMD_SCRIPT))
        return false;
    return command->route == ROUTE_SHORT || command->route == ROUTE_WORKER ||
           ((command->flags & CMD_WRITE) && strcmp(command->group, "scripting") == 0);
}

static void commit_block(struct applier *applier) {
    const struct block *block = &applier->block;
    if (block->has_loop_commands)
        run_loop_commands(applier, block->requests, block->count);
    if (block->has_worker_commands || block->count > MOST_SHORT_COMMANDS)
        run_long(applier, block->requests, block->count);
    else
        run_short(applier, block->requests, block->count);
    applier_drop_block(applier);
}

static void take(struct applier *applier, const struct request *request) {
    const struct command *command = request->command;
    if (request->argc == 0 || command == applier->ping)
        return;
    if (command == applier->multi) {
        applier->is_in_block = true;
    } else if (command == applier->exec) {
        commit_block(applier);
    } else if (!is_replayable(command)) {
        applier->faults.unknown++;
        describe_fault(applier, request->argv[0], slice_of("not a command that can be replayed"));
    } else if (applier->is_in_block) {
        block_add(&applier->block, request);
    } else if (command->route == ROUTE_SHORT) {
        run_short(applier, request, 1);
    } else {
        block_add(&applier->block, request);
        commit_block(applier);
    }
}

/* The command is NULL unless it is known and accepts that many arguments. */
static struct request resolve(const struct applier *applier, const struct resp_request *parsed) {
    struct request request = {NULL, parsed->argv, parsed->argc};
    const struct command *command =
        parsed->argc ? command_resolve_original(parsed->argv, parsed->argc) : NULL;
    if (command == NULL || !command_accepts(command, parsed->argc))
        return request;
    request.command = command;
    if (command->keys.first)
        request.first_key_hash = stm_hash(applier->map, parsed->argv[command->keys.first]);
    return request;
}

static void take_batch(struct applier *applier, const struct resp_request *commands, size_t count) {
    struct request requests[BATCH_COMMANDS];
    struct stm_key keys[BATCH_COMMANDS];
    size_t key_count = 0;
    for (size_t i = 0; i < count; i++) {
        requests[i] = resolve(applier, &commands[i]);
        if (requests[i].command && requests[i].command->keys.first) {
            keys[key_count].hash = requests[i].first_key_hash;
            keys[key_count++].db = applier->tally.db;
        }
    }
    if (key_count > 1 && applier->tally.db != NO_DATABASE)
        stm_prefetch(applier->engine, keys, key_count);
    for (size_t i = 0; i < count; i++)
        take(applier, &requests[i]);
}

static void prepare(struct applier *applier) {
    bool reports_new = events_are_on(applier->config, EVENT_NEW);
    stm_thread_observe(applier->engine,
                       (struct stm_observer){reports_new ? on_creating : NULL, on_ended, applier});
    stm_map_set_time(applier->map, clock_unix_ms());
}

static void conclude(struct applier *applier) {
    applier->faults.failed = applier->tally.failed;
    applier->faults.misplaced = applier->tally.misplaced;
    if (applier->outbox.effects.hub->loop_count == 0)
        applier->outbox.ready.len = 0;
    outbox_forward_ready(&applier->outbox);
    outbox_ring(&applier->outbox);
    if (applier->replies.buffer.capacity > KEPT_REPLY_BYTES)
        buffer_free(&applier->replies.buffer);
}

void applier_take(struct applier *applier, const struct resp_request *commands, size_t count) {
    prepare(applier);
    for (size_t done = 0; done < count; done += BATCH_COMMANDS) {
        take_batch(applier, commands + done,
                   count - done < BATCH_COMMANDS ? count - done : BATCH_COMMANDS);
    }
    conclude(applier);
}

uint32_t applier_db(const struct applier *applier) {
    return applier->tally.db;
}

void applier_select(struct applier *applier, uint32_t db) {
    applier->tally.db = db < stm_map_databases(applier->map) ? db : NO_DATABASE;
    if (applier->tally.db == NO_DATABASE) {
        applier->faults.failed = ++applier->tally.failed;
        applier->faults.misplaced = ++applier->tally.misplaced;
        describe_fault(applier, slice_of("SELECT"), slice_of("ERR DB index is out of range"));
    }
}

void applier_drop_block(struct applier *applier) {
    applier->is_in_block = false;
    block_reset(&applier->block);
}
