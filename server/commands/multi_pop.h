/* What the commands that pop from the first of several keys share. */
#pragma once

#include "server/commands/call.h"
#include "server/values/value.h"

struct multi_pop {
    size_t first_key; /* its argument's index */
    size_t key_count;
    bool is_from_back;
    size_t count; /* at least 1 */
};

/* Parses "numkeys key... FRONT|BACK [COUNT count]", where the two words name the ends, as "left"
 * and "right". Writes Redis's error if it returns false. */
bool multi_pop_parse(struct call *call, size_t numkeys_index, const char *front_word,
                     const char *back_word, struct multi_pop *pop);

/* Finds the first of the keys that exists, or gives a NULL entry. Replies WRONGTYPE if it returns
 * false. A client that has been waiting passes over a key that has taken another type meanwhile. */
bool multi_pop_find(struct call *call, const struct multi_pop *pop, enum value_type type,
                    struct stm_key *key, const struct stm_entry **entry);
