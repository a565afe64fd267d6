/* What a handler is given. A handler checks its arguments, acts, and writes exactly one reply.
 *
 * It does not know whether it runs directly or speculatively. So, unless it is routed to the loop:
 * 1. it may be run several times, and must change nothing but through `txn` and this struct;
 * 2. any read or write through `txn` may leave it half-way, so it takes memory from stm_scratch().
 */
#pragma once

#include "protocol/writer.h"
#include "server/commands/command.h"
#include "server/commands/effects.h"
#include "server/config/config.h"
#include "stm/stm.h"

struct reply_gap;
struct session;
struct wait;

/* A request whose command is known, and accepts that many arguments. */
struct request {
    const struct command *command;
    const struct slice *argv;
    size_t argc;
    uint64_t first_key_hash;
};

struct call {
    struct request request;
    struct resp_writer *out;
    const struct config *config;
    struct stm_txn *txn;     /* NULL for a command that is routed to the loop */
    struct session *session; /* NULL for one that is not */
    uint32_t db;             /* SELECT changes it */
    uint32_t hits;           /* lookups, for INFO; they count once the call has committed */
    uint32_t misses;
    uint32_t script_calls; /* likewise: the commands that its script called */
    struct effects *effects;
    struct reply_gap *gap; /* NULL unless it is short work whose reply goes straight to a socket */

    /* See blocking.h. */
    struct wait *wait; /* NULL where the command may not block */
    struct slice wait_state;
    bool is_woken;

    /* See caller.h. */
    bool is_scripted;
    bool is_no_touch;

    /* See record.h. */
    bool is_recorded;
    uint8_t write_details; /* of all that it records */
};

/* Guards (see guard.h) in the low bits, and above them a count of those who want writes recorded.
 */
extern _Atomic uint32_t call_checks;

enum {
    CHECK_NO_TOUCH = 1 << 5, /* for these three, see caller.h */
    CHECK_MONITORED = 1 << 6,
    CHECK_TRACKED = 1 << 7,
    CHECK_RECORDING = 1 << 8,
};

static inline bool record_is_on(void) {
    return atomic_load(&call_checks) >= CHECK_RECORDING;
}

void call_run_checked(struct call *call, uint32_t checks);

/* Every handler is called through here, wherever it runs. */
static inline void call_run(struct call *call) {
    uint32_t checks = atomic_load(&call_checks);
    if (checks && call->txn)
        call_run_checked(call, checks);
    else
        call->request.command->run(call);
}

static inline size_t call_argc(const struct call *call) {
    return call->request.argc;
}

static inline struct slice call_arg(const struct call *call, size_t index) {
    return call->request.argv[index];
}

static inline uint64_t request_key_hash(const struct request *request, const struct stm_map *map,
                                        size_t index) {
    return index == (size_t)request->command->keys.first ? request->first_key_hash
                                                         : stm_hash(map, request->argv[index]);
}

/* Argument `index` as a key of the selected database. */
static inline struct stm_key call_key(const struct call *call, size_t index) {
    return (struct stm_key){call_arg(call, index),
                            request_key_hash(&call->request, stm_txn_map(call->txn), index),
                            call->db};
}
