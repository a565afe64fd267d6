#include "server/replication/follow.h"

#include "server/commands/record.h"
#include "server/durability/durability.h"
#include "server/host/clock.h"
#include "server/host/log.h"

enum {
    BATCH_COMMANDS = 32,
    ACK_PERIOD_MS = 1000,
    LOG_POLL_MS = 5,
    FAILED_LOG_POLL_MS = 50,
    FAULT_LOG_PERIOD_MS = 1000,
};

struct follower {
    struct node *node;
    struct wire *wire;
    int64_t offset; /* the timeline's end, where the wire's input starts */

    /* The input is kept until a commit is whole, since only then may the timeline have it. */
    size_t parsed_bytes;
    size_t whole_bytes;
    bool is_in_block;
    struct resp_parser parser;
    struct arena arena;

    bool owes_ack;
    int64_t acked_ms;
    int64_t fault_logged_ms;

    /* Once this server's own log has synced the record, it has the stream up to the offset. */
    uint64_t syncing_record;
    int64_t syncing_offset;
    int64_t synced_offset;
};

/* Returns whether the applier should see it. */
static bool note_command(struct follower *follower, const struct resp_request *command) {
    if (command->argc == 0)
        return false;
    struct slice name = command->argv[0];
    if (command->argc == 1 && slice_is(name, "multi"))
        follower->is_in_block = true;
    else if (command->argc == 1 && slice_is(name, "exec"))
        follower->is_in_block = false;
    if (!slice_is(name, "replconf"))
        return true;
    follower->owes_ack = true;
    return false;
}

static enum resp_status apply_batch(struct follower *follower, struct slice input) {
    struct resp_request commands[BATCH_COMMANDS];
    size_t count = 0;
    enum resp_status status = RESP_COMPLETE;
    while (count < BATCH_COMMANDS) {
        struct slice rest = {input.data + follower->parsed_bytes,
                             input.len - follower->parsed_bytes};
        status = resp_parse(&follower->parser, rest, &follower->arena, &commands[count]);
        if (status != RESP_COMPLETE)
            break;
        follower->parsed_bytes += commands[count].size;
        count += note_command(follower, &commands[count]);
        if (!follower->is_in_block)
            follower->whole_bytes = follower->parsed_bytes;
    }
    applier_take(follower->node->applier, commands, count);
    arena_reset(&follower->arena);
    return status;
}

static void report_faults(struct follower *follower) {
    struct node *node = follower->node;
    const struct applier_faults *faults = applier_faults(node->applier);
    if (faults->failed + faults->unknown == node->replay_faults)
        return;
    node->replay_faults = faults->failed + faults->unknown;
    if (clock_steady_ms() - follower->fault_logged_ms < FAULT_LOG_PERIOD_MS)
        return;
    follower->fault_logged_ms = clock_steady_ms();
    log_warning("A command from the primary failed here, so the data may differ: %s",
                faults->latest.data);
}

static bool apply_input(struct follower *follower) {
    struct node *node = follower->node;
    struct slice input = wire_input(follower->wire);
    if (!node_take_turn(node))
        return false;
    enum resp_status status;
    do
        status = apply_batch(follower, input);
    while (status == RESP_COMPLETE);
    follower->offset =
        timeline_append(&node->timeline, (struct slice){input.data, follower->whole_bytes});
    report_faults(follower);
    node_end_turn(node);

    wire_take(follower->wire, follower->whole_bytes);
    follower->parsed_bytes -= follower->whole_bytes;
    follower->whole_bytes = 0;
    if (record_is_on())
        commit_stream_pump(node->source.stream);
    return status != RESP_MALFORMED ||
           wire_fail(follower->wire, "it broke the protocol: %s", follower->parser.error);
}

/* Returns whether some of the stream has yet to reach this server's disk. */
static bool mind_log(struct follower *follower) {
    if (!durability_is_logging()) {
        follower->syncing_offset = follower->synced_offset = -1;
        return false;
    }
    if (follower->syncing_offset == follower->synced_offset) {
        follower->syncing_record = commit_stream_position(follower->node->source.stream);
        follower->syncing_offset = follower->offset;
    }
    if (follower->syncing_offset != follower->synced_offset &&
        durability_has_synced(follower->syncing_record)) {
        follower->synced_offset = follower->syncing_offset;
        follower->owes_ack = true;
    }
    return follower->synced_offset != follower->offset;
}

static bool acknowledge(struct follower *follower) {
    if (!follower->owes_ack && clock_steady_ms() - follower->acked_ms < ACK_PERIOD_MS)
        return true;
    follower->owes_ack = false;
    follower->acked_ms = clock_steady_ms();
    struct slice argv[] = {slice_of("REPLCONF"), slice_of("ACK"), RECORD_NUMBER(follower->offset),
                           slice_of("FACK"), RECORD_NUMBER(follower->synced_offset)};
    return wire_command(follower->wire, argv, follower->synced_offset >= 0 ? 5 : 3);
}

/* What it applied meanwhile would pile up in memory, and nobody could read those keys. */
static bool outwait_failed_log(struct follower *follower) {
    struct node *node = follower->node;
    while (node->facts->hub->has_log_failed) {
        if (node->link_bell.is_cancelled || !acknowledge(follower))
            return false;
        bell_wait(&node->link_bell, -1, 0, FAILED_LOG_POLL_MS);
        follower->wire->heard_ms = clock_steady_ms();
    }
    return true;
}

static int ms_until_ack(const struct follower *follower) {
    int64_t left_ms = follower->acked_ms + ACK_PERIOD_MS - clock_steady_ms();
    return left_ms > 0 ? (int)left_ms : 0;
}

void follow_stream(struct node *node, struct wire *wire) {
    struct follower follower = {node,
                                wire,
                                timeline_state(&node->timeline).end,
                                .parser.max_bulk_bytes = STM_MAX_BYTES,
                                .owes_ack = true,
                                .syncing_offset = -1,
                                .synced_offset = -1};
    wire->heard_ms = clock_steady_ms();
    while (outwait_failed_log(&follower) && apply_input(&follower)) {
        bool awaits_log = mind_log(&follower);
        if (!acknowledge(&follower) ||
            !wire_listen(wire, awaits_log ? LOG_POLL_MS : ms_until_ack(&follower)) ||
            !wire_check_alive(wire))
            break;
        node->link_heard_ms = wire->heard_ms;
        node->read_offset = follower.offset + (int64_t)wire_input(wire).len;
    }
    arena_free(&follower.arena);
    pthread_mutex_lock(&node->turn);
    applier_drop_block(node->applier);
    pthread_mutex_unlock(&node->turn);
}
