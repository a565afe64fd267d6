#include "server/values/set/integers.h"

#include "server/values/value.h"

enum {
    HEADER_BYTES = 1
};

static size_t width_for(int64_t integer) {
    if (integer >= INT16_MIN && integer <= INT16_MAX)
        return sizeof(int16_t);
    return integer >= INT32_MIN && integer <= INT32_MAX ? sizeof(int32_t) : sizeof(int64_t);
}

static size_t wider(size_t a, size_t b) {
    return a > b ? a : b;
}

static size_t width_of(const struct stm_entry *entry) {
    return (size_t)stm_entry_value(entry).data[0];
}

static size_t offset_of(size_t width, size_t rank) {
    return HEADER_BYTES + rank * width;
}

static int64_t load(const char *value, size_t width, size_t rank) {
    const char *at = value + offset_of(width, rank);
    if (width == sizeof(int16_t)) {
        int16_t integer;
        memcpy(&integer, at, sizeof integer);
        return integer;
    }
    if (width == sizeof(int32_t)) {
        int32_t integer;
        memcpy(&integer, at, sizeof integer);
        return integer;
    }
    int64_t integer;
    memcpy(&integer, at, sizeof integer);
    return integer;
}

static void save(char *value, size_t width, size_t rank, int64_t integer) {
    char *at = value + offset_of(width, rank);
    if (width == sizeof(int16_t))
        memcpy(at, &(int16_t){(int16_t)integer}, sizeof(int16_t));
    else if (width == sizeof(int32_t))
        memcpy(at, &(int32_t){(int32_t)integer}, sizeof(int32_t));
    else
        memcpy(at, &integer, sizeof integer);
}

size_t integers_count(const struct stm_entry *entry) {
    return (stm_entry_value(entry).len - HEADER_BYTES) / width_of(entry);
}

int64_t integers_at(const struct stm_entry *entry, size_t rank) {
    return load(stm_entry_value(entry).data, width_of(entry), rank);
}

bool integers_find(const struct stm_entry *entry, int64_t integer, size_t *rank) {
    size_t count = integers_count(entry);
    size_t low = 0;
    for (size_t high = count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (integers_at(entry, middle) < integer)
            low = middle + 1;
        else
            high = middle;
    }
    *rank = low;
    return low < count && integers_at(entry, low) == integer;
}

void integers_insert(struct stm_txn *txn, const struct stm_key *key, const struct stm_entry *entry,
                     size_t rank, int64_t integer) {
    size_t count = integers_count(entry);
    size_t old_width = width_of(entry);
    size_t width = wider(old_width, width_for(integer));
    struct stm_shape shape = stm_entry_shape(entry);
    shape.size = offset_of(width, count + 1);
    char *value = stm_edit(txn, key, shape);

    if (width != old_width) {
        value[0] = (char)width;
        for (size_t i = count; i-- > 0;) /* from the back, so that none is overwritten unread */
            save(value, width, i, load(value, old_width, i));
    }
    char *at = value + offset_of(width, rank);
    memmove(at + width, at, (count - rank) * width);
    save(value, width, rank, integer);
}

void integers_remove(struct stm_txn *txn, const struct stm_key *key, const struct stm_entry *entry,
                     size_t rank) {
    size_t count = integers_count(entry);
    size_t width = width_of(entry);
    int64_t last = integers_at(entry, count - 1); /* the edit cuts it off */
    struct stm_shape shape = stm_entry_shape(entry);
    shape.size -= width;
    char *value = stm_edit(txn, key, shape);
    if (rank == count - 1)
        return;

    char *at = value + offset_of(width, rank);
    memmove(at, at + width, (count - 2 - rank) * width);
    save(value, width, count - 2, last);
}

void integers_store(struct stm_txn *txn, const struct stm_key *key,
                    const struct pack_element *members, size_t count) {
    size_t width = wider(width_for(members[0].integer), width_for(members[count - 1].integer));
    char *value = stm_put(
        txn, key, stm_shape_of(offset_of(width, count), STM_NO_DEADLINE, KIND_SET_INTEGERS));
    value[0] = (char)width;
    for (size_t i = 0; i < count; i++)
        save(value, width, i, members[i].integer);
}
