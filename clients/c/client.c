#include <capr/client.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define NO_CONFLICT SIZE_MAX

/* How things stood before a step. */
struct checkpoint {
    struct checkpoint *older;
    size_t step;
    size_t requests;
    char state[];
};

struct capr_client_txn {
    redisContext *connection;
    const struct capr_client_plan *plan;
    struct capr_client_report report;
    size_t step; /* the next to run */
    struct checkpoint *checkpoints;

    redisReply **replies; /* one for each request that the server counts */
    size_t requests;
    size_t capacity;

    size_t standing; /* of them, while a conflict has yet to be resumed */
    bool has_failed;
};

static void fail(struct capr_client_txn *txn, const char *why) {
    if (!txn->has_failed)
        snprintf(txn->report.error, sizeof txn->report.error, "%s", why);
    txn->has_failed = true;
}

static bool is_interrupted(const struct capr_client_txn *txn) {
    return txn->has_failed || txn->standing != NO_CONFLICT;
}

static size_t commands_standing(const redisReply *reply) {
    static const char start[] = "CONFLICT ";
    static const char rest[] = " commands stand";
    if (reply->type != REDIS_REPLY_ERROR || strncmp(reply->str, start, sizeof start - 1) != 0)
        return NO_CONFLICT;
    char *end;
    size_t count = strtoul(reply->str + sizeof start - 1, &end, 10);
    return strncmp(end, rest, sizeof rest - 1) == 0 ? count : NO_CONFLICT;
}

/* Returns the reply, unless it is missing or tells of a conflict. */
static redisReply *examine(struct capr_client_txn *txn, redisReply *reply) {
    if (reply == NULL) {
        fail(txn, txn->connection->errstr);
        return NULL;
    }
    txn->standing = commands_standing(reply);
    if (txn->standing == NO_CONFLICT)
        return reply;
    freeReplyObject(reply);
    return NULL;
}

/* For the library's own requests. */
static bool is_accepted(struct capr_client_txn *txn, redisReply *answer) {
    redisReply *reply = examine(txn, answer);
    if (reply == NULL)
        return false;
    if (reply->type == REDIS_REPLY_ERROR)
        fail(txn, reply->str);
    freeReplyObject(reply);
    return !txn->has_failed;
}

/* ---- A step's commands ---- */

static bool prepare_request(struct capr_client_txn *txn) {
    if (is_interrupted(txn))
        return false;
    if (txn->requests < txn->capacity)
        return true;
    size_t capacity = 2 * txn->capacity + 1;
    redisReply **replies = realloc(txn->replies, capacity * sizeof(redisReply *));
    if (replies == NULL) {
        fail(txn, "Out of memory");
        return false;
    }
    txn->replies = replies;
    txn->capacity = capacity;
    return true;
}

static const redisReply *keep(struct capr_client_txn *txn, redisReply *answer) {
    redisReply *reply = examine(txn, answer);
    if (reply)
        txn->replies[txn->requests++] = reply;
    return reply;
}

const redisReply *capr_client_command(struct capr_client_txn *txn, const char *format, ...) {
    if (!prepare_request(txn))
        return NULL;
    va_list arguments;
    va_start(arguments, format);
    redisReply *reply = redisvCommand(txn->connection, format, arguments);
    va_end(arguments);
    return keep(txn, reply);
}

const redisReply *capr_client_command_argv(struct capr_client_txn *txn, int argc, const char **argv,
                                           const size_t *lengths) {
    if (!prepare_request(txn))
        return NULL;
    return keep(txn, redisCommandArgv(txn->connection, argc, argv, lengths));
}

/* ---- Steps ---- */

static bool take_checkpoint(struct capr_client_txn *txn) {
    const struct capr_client_plan *plan = txn->plan;
    struct checkpoint *checkpoint = malloc(sizeof *checkpoint + plan->state_size);
    if (checkpoint == NULL) {
        fail(txn, "Out of memory");
        return false;
    }
    *checkpoint = (struct checkpoint){txn->checkpoints, txn->step, txn->requests};
    if (plan->state_size)
        memcpy(checkpoint->state, plan->state, plan->state_size);
    txn->checkpoints = checkpoint;
    return true;
}

static void drop_checkpoint(struct capr_client_txn *txn) {
    struct checkpoint *checkpoint = txn->checkpoints;
    txn->checkpoints = checkpoint->older;
    free(checkpoint);
}

static void drop_replies(struct capr_client_txn *txn, size_t kept) {
    while (txn->requests > kept)
        freeReplyObject(txn->replies[--txn->requests]);
}

/* Goes back to the step of the first request that was undone. */
static void resume(struct capr_client_txn *txn) {
    while (txn->checkpoints && txn->checkpoints->requests > txn->standing)
        drop_checkpoint(txn);
    if (txn->checkpoints == NULL) {
        fail(txn, "The server reported a conflict before any command");
        return;
    }
    if (txn->plan->state_size)
        memcpy(txn->plan->state, txn->checkpoints->state, txn->plan->state_size);
    txn->step = txn->checkpoints->step;
    drop_replies(txn, txn->checkpoints->requests);
    drop_checkpoint(txn);
    is_accepted(txn,
                redisCommand(txn->connection, "RESUME %llu", (unsigned long long)txn->requests));
}

/* Returns false if the step cancels the transaction. */
static bool run_step(struct capr_client_txn *txn) {
    if (!take_checkpoint(txn))
        return true;
    enum capr_client_next next = txn->plan->steps[txn->step](txn, txn->plan->state);
    txn->step += next == CAPR_CLIENT_NEXT;
    return next != CAPR_CLIENT_CANCEL || is_interrupted(txn);
}

static enum capr_client_outcome run_to_outcome(struct capr_client_txn *txn) {
    while (!txn->has_failed) {
        if (txn->standing != NO_CONFLICT) {
            if (++txn->report.conflicts == txn->plan->max_conflicts)
                return CAPR_CLIENT_TOO_MANY_CONFLICTS;
            resume(txn);
        } else if (txn->step < txn->plan->step_count) {
            if (!run_step(txn))
                return CAPR_CLIENT_CANCELLED;
        } else if (is_accepted(txn, redisCommand(txn->connection, "COMMIT"))) {
            return CAPR_CLIENT_COMMITTED;
        } else if (txn->connection->err) {
            return CAPR_CLIENT_UNKNOWN;
        }
    }
    return CAPR_CLIENT_FAILED;
}

enum capr_client_outcome capr_client_transact(redisContext *connection,
                                              const struct capr_client_plan *plan,
                                              struct capr_client_report *report) {
    struct capr_client_txn txn = {.connection = connection, .plan = plan, .standing = NO_CONFLICT};
    enum capr_client_outcome outcome = CAPR_CLIENT_FAILED;
    if (is_accepted(&txn, redisCommand(connection, plan->read_only ? "BEGIN READONLY" : "BEGIN"))) {
        outcome = run_to_outcome(&txn);
        if (outcome != CAPR_CLIENT_COMMITTED && !connection->err)
            freeReplyObject(redisCommand(connection, "ROLLBACK"));
    }

    while (txn.checkpoints)
        drop_checkpoint(&txn);
    drop_replies(&txn, 0);
    free(txn.replies);
    if (report)
        *report = txn.report;
    return outcome;
}
