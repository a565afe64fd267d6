/* The arguments that LMPOP, ZMPOP and their blocking forms share:
 * numkeys key... FRONT|BACK [COUNT count] */
#pragma once

#include "server/commands/call.h"

struct multi_pop {
    size_t first_key; /* its argument's index */
    size_t key_count;
    bool is_from_back;
    size_t count; /* at least 1 */
};

/* The two words name the ends, as "left" and "right". Writes Redis's error if it returns false. */
bool multi_pop_parse(struct call *call, size_t numkeys_index, const char *front_word,
                     const char *back_word, struct multi_pop *pop);
