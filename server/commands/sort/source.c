#include "server/commands/sort/source.h"

#include "server/values/list/list.h"
#include "server/values/set/set.h"
#include "server/values/zset/zset.h"

bool sort_source_accepts(const struct stm_entry *entry) {
    enum value_type type = entry ? value_type_of(entry) : TYPE_LIST;
    return type == TYPE_LIST || type == TYPE_SET || type == TYPE_ZSET;
}

size_t sort_source_size(struct stm_txn *txn, const struct stm_entry *entry) {
    if (entry == NULL || value_type_of(entry) == TYPE_LIST)
        return list_length(entry);
    return value_type_of(entry) == TYPE_SET ? set_size(entry) : zset_of(txn, entry).size;
}

struct slice sort_text_of(struct stm_txn *txn, struct pack_element element) {
    return element.data ? (struct slice){element.data, element.len}
                        : pack_text(element, stm_scratch(txn, NUMBER_MAX_CHARS));
}

static void read_list(struct stm_txn *txn, const struct stm_entry *entry, size_t first,
                      struct sort_item *items, size_t count) {
    struct list_cursor cursor;
    struct pack_element element;
    list_seek(entry, first, &cursor);
    for (size_t i = 0; i < count && list_step_from(&cursor, LIST_LEFT, &element); i++)
        items[i] = (struct sort_item){sort_text_of(txn, element), i};
}

static void read_set(struct stm_txn *txn, const struct stm_entry *entry, size_t first,
                     struct sort_item *items, size_t count) {
    struct set_iterator iterator;
    struct pack_element element;
    set_iterate(entry, &iterator);
    for (size_t i = 0; i < first + count && set_next(&iterator, &element); i++) {
        if (i >= first)
            items[i - first] = (struct sort_item){sort_text_of(txn, element), i};
    }
}

static void read_zset(struct stm_txn *txn, const struct stm_entry *entry, size_t first,
                      struct sort_item *items, size_t count) {
    struct zset zset = zset_of(txn, entry);
    struct zset_cursor cursor;
    struct zset_member member;
    zset_seek(&zset, first, &cursor);
    for (size_t i = 0; i < count && zset_next(&cursor, &member); i++)
        items[i] = (struct sort_item){member.name, i};
}

struct sort_item *sort_source_read(struct stm_txn *txn, const struct stm_entry *entry, size_t first,
                                   size_t count) {
    struct sort_item *items = stm_scratch(txn, (count + 1) * sizeof *items);
    if (count == 0)
        return items;
    if (value_type_of(entry) == TYPE_LIST)
        read_list(txn, entry, first, items, count);
    else if (value_type_of(entry) == TYPE_SET)
        read_set(txn, entry, first, items, count);
    else
        read_zset(txn, entry, first, items, count);
    return items;
}
