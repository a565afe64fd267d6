/* Recording: each write stages the commands that replay it, for the log and for replicas.
 *
 * 1. Replayed in order with nothing expiring, on capr-kvd or on Redis, they give the same data.
 * 2. By default a write command that changed something is recorded as it was sent. A handler whose
 *    outcome depends on the clock, on chance, on an encoding or on waiting records what it did
 *    instead, after it has done it.
 * 3. A key that has expired is recorded as deleted before any write that found it absent.
 */
#pragma once

#include "base/number.h"
#include "server/commands/call.h"

/* Recording is on from the first start to the last stop. From any thread. A commit that comes after
 * a snapshot which is opened once this has returned is recorded whole. */
void record_start(struct stm_map *map);
void record_stop(void);

/* Calls the handler of a write, and records the request unless the handler has seen to that. */
void record_run(struct call *call);

/* Does nothing unless recording is on, but a caller that has work to do first may ask. */
void record_command(struct call *call, const struct slice *argv, size_t argc);

/* The arguments are slices, and are evaluated only if recording is on. */
#define RECORD(call, ...)                                                          \
    do {                                                                           \
        if (record_is_on()) {                                                      \
            const struct slice recorded_[] = {__VA_ARGS__};                        \
            record_command(call, recorded_, sizeof recorded_ / sizeof *recorded_); \
        }                                                                          \
    } while (0)

/* A slice that lasts as long as the enclosing block. */
#define RECORD_NUMBER(number) record_spell((char[NUMBER_MAX_CHARS]){0}, number)

static inline struct slice record_spell(char digits[static NUMBER_MAX_CHARS], int64_t number) {
    return (struct slice){digits, number_format(digits, number)};
}

/* Says that what the handler records, if anything, is all that there is to record. */
static inline void record_no_request(struct call *call) {
    call->is_recorded = true;
}

/* Stages a command that stands beside whatever else is recorded. `detail` is of write_details. */
void record_extra(struct effects *effects, uint32_t db, uint32_t detail, const struct slice *argv,
                  size_t argc);

/* For a key that no command removed: it expired, or was evicted. */
void record_deletion(struct effects *effects, const struct stm_key *key);

/* After recording a hash's field deadlines in some form other than HPEXPIREAT, which is what
 * replication looks for on behalf of replicas that cannot hold them. */
void record_field_deadlines_notice(struct call *call, const struct stm_key *key);

/* ---- A command of any length, in scratch memory ---- */

struct draft {
    struct stm_txn *txn;
    struct slice *argv; /* NULL if recording was off at the start: the rest then do nothing */
    size_t argc;
};

/* Starts with the name and the key, and has room for `most` more arguments. */
struct draft draft_start(struct call *call, const char *name, struct slice key, size_t most);

/* The first keeps only the pointer, and the second a copy. */
static inline void draft_add(struct draft *draft, struct slice argument) {
    if (draft->argv)
        draft->argv[draft->argc++] = argument;
}
void draft_add_copy(struct draft *draft, struct slice argument);

void draft_record(struct call *call, const struct draft *draft);
