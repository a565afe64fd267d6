/* Deadlines as clients give them and are told them.
 *
 * A transaction's clock may advance at any read. So a handler parses the argument where Redis
 * checks it, and turns it into a deadline only after its last read.
 */
#pragma once

#include "server/commands/call.h"

enum {
    MS_PER_SECOND = 1000
};

enum time_form {
    TIME_SECONDS, /* from now */
    TIME_MILLISECONDS,
    TIME_UNIX_SECONDS,
    TIME_UNIX_MILLISECONDS,
};

struct time_argument {
    int64_t ms;
    bool is_relative;
};

/* Both write Redis's error as the reply if they return false. */
bool deadline_parse(struct call *call, size_t index, enum time_form form,
                    struct time_argument *time);
bool deadline_parse_positive(struct call *call, size_t index, enum time_form form,
                             struct time_argument *time);

/* The reply to a time that is out of range. */
void deadline_refuse(struct call *call);

/* The result may have passed, and is never STM_NO_DEADLINE. */
int64_t deadline_resolve(const struct call *call, struct time_argument time);

/* The other way round. Seconds are rounded to the nearest. A key that a block has set stays for the
 * rest of the block, which may outlast its deadline: it then has no time left, and never less. */
int64_t deadline_express(const struct call *call, int64_t deadline_ms, enum time_form form);

/* Gives an existing key a deadline, or deletes it if that is not in the future. */
void deadline_apply(struct call *call, const struct stm_key *key, const struct stm_entry *entry,
                    int64_t deadline_ms);

/* Returns whether the existing key had a deadline. If not, nothing was written. */
bool deadline_remove(struct call *call, const struct stm_key *key, const struct stm_entry *entry);
