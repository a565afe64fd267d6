/* What the list commands share. */
#pragma once

#include "server/commands/collection.h"
#include "server/commands/lookup.h"
#include "server/values/list/list.h"

/* Argument `index` as a list, perhaps absent. Replies WRONGTYPE if it returns false. */
static inline bool lookup_list(struct call *call, size_t index, enum lookup_purpose purpose,
                               struct list *list) {
    list->txn = call->txn;
    list->key = call_key(call, index);
    list->max_packed = config_value(&call->config->list_max_listpack_size);
    return lookup_typed(call, &list->key, purpose, TYPE_LIST, &list->entry);
}

/* Writes the `count` elements that lie beyond the cursor, as seen from `end`. */
static inline void reply_list_elements(struct call *call, struct list_cursor *cursor,
                                       enum list_end end, size_t count) {
    struct pack_element element;
    for (; count > 0 && list_step_from(cursor, end, &element); count--)
        write_element(call->out, element);
}
