#include "server/values/packed_value.h"

#include "server/values/value.h"

static struct stm_shape shape_for(const struct stm_entry *entry, uint8_t kind, size_t pack_len) {
    int64_t deadline_ms = value_kept_deadline(entry);
    return stm_shape_of(PACKED_HEADER_BYTES + pack_len, deadline_ms, kind);
}

/* Returns where the pack goes. */
static char *write_header(char *value, size_t count) {
    uint32_t header = (uint32_t)count;
    memcpy(value, &header, sizeof header);
    return value + PACKED_HEADER_BYTES;
}

void packed_splice(struct stm_txn *txn, const struct stm_key *key, const struct stm_entry *entry,
                   uint8_t kind, struct pack_splice splice) {
    size_t count = packed_count(entry) - splice.removed + splice.added;
    if (count == 0) {
        stm_delete(txn, key);
        return;
    }
    struct slice old = packed_elements(entry);
    size_t len = pack_spliced_len(old, splice);
    struct stm_shape shape = shape_for(entry, kind, len > old.len ? len : old.len);
    pack_splice(write_header(stm_edit(txn, key, shape), count), old.len, splice);

    /* The engine keeps a value's first bytes, so it shrinks only once they are in place. */
    if (len < old.len) {
        shape.size = PACKED_HEADER_BYTES + len;
        stm_edit(txn, key, shape);
    }
}

void packed_replace(struct stm_txn *txn, const struct stm_key *key, const struct stm_entry *entry,
                    uint8_t kind, struct slice pack, size_t count) {
    if (count == 0) {
        stm_delete(txn, key);
        return;
    }
    char *value = stm_put(txn, key, shape_for(entry, kind, pack.len));
    memcpy(write_header(value, count), pack.data, pack.len);
}
