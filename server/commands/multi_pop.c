#include "server/commands/multi_pop.h"

#include "server/commands/argument.h"
#include "server/commands/lookup.h"

static bool refuse(struct call *call) {
    reply_syntax_error(call);
    return false;
}

bool multi_pop_parse(struct call *call, size_t numkeys_index, const char *front_word,
                     const char *back_word, struct multi_pop *pop) {
    int64_t key_count;
    if (!argument_in_range(call, numkeys_index, 1, INT64_MAX,
                           "ERR numkeys should be greater than 0", &key_count))
        return false;
    size_t next = numkeys_index + 1 + (size_t)key_count;
    if (next >= call_argc(call))
        return refuse(call);
    bool is_from_back = argument_is(call, next, back_word);
    if (!is_from_back && !argument_is(call, next, front_word))
        return refuse(call);
    next++;

    int64_t count = 1;
    if (next + 1 < call_argc(call) && argument_is(call, next, "count")) {
        if (!argument_in_range(call, next + 1, 1, INT64_MAX, "ERR count should be greater than 0",
                               &count))
            return false;
        next += 2;
    }
    if (next != call_argc(call))
        return refuse(call);
    *pop = (struct multi_pop){numkeys_index + 1, (size_t)key_count, is_from_back, (size_t)count};
    return true;
}

bool multi_pop_find(struct call *call, const struct multi_pop *pop, enum value_type type,
                    struct stm_key *key, const struct stm_entry **entry) {
    for (size_t i = 0; i < pop->key_count; i++) {
        *key = call_key(call, pop->first_key + i);
        *entry = lookup_any(call, key, LOOKUP_TO_WRITE);
        if (*entry && value_type_of(*entry) == type)
            return true;
        if (*entry && !call->is_woken) {
            reply_wrong_type(call);
            return false;
        }
    }
    *entry = NULL;
    return true;
}
