/* The reads and writes that short work and transactions share, sent to one or the other. */
#include "stm/short_work.h"
#include "stm/speculate.h"

const struct stm_entry *stm_read(struct stm_txn *txn, const struct stm_key *key) {
    return txn->is_short_work ? short_read(txn, key) : speculate_read(txn, key);
}

static inline void report_if_creating(struct stm_txn *txn, const struct stm_key *key) {
    const struct stm_observer *observer = &txn->thread->observer;
    if (__builtin_expect(observer->creating != NULL, 0) && stm_read(txn, key) == NULL)
        observer->creating(observer->context, key);
}

char *stm_put(struct stm_txn *txn, const struct stm_key *key, struct stm_shape shape) {
    report_if_creating(txn, key);
    return txn->is_short_work ? short_write(txn, key, shape, false)
                              : speculate_write(txn, key, shape, false);
}

char *stm_edit(struct stm_txn *txn, const struct stm_key *key, struct stm_shape shape) {
    report_if_creating(txn, key);
    return txn->is_short_work ? short_write(txn, key, shape, true)
                              : speculate_write(txn, key, shape, true);
}

char *stm_patch(struct stm_txn *txn, const struct stm_key *key, struct stm_shape shape) {
    report_if_creating(txn, key);
    return txn->is_short_work ? short_write(txn, key, shape, true)
                              : speculate_patch(txn, key, shape);
}

bool stm_delete(struct stm_txn *txn, const struct stm_key *key) {
    return txn->is_short_work ? short_delete(txn, key) : speculate_delete(txn, key);
}

void stm_put_object(struct stm_txn *txn, const struct stm_key *key, uint8_t kind,
                    int64_t deadline_ms, const struct stm_object *object) {
    char *value = stm_put(txn, key, stm_shape_of(sizeof object, deadline_ms, kind));
    struct stm_object *copy = object->type->copy(object);
    memcpy(value, &copy, sizeof copy);
}

struct stm_object *stm_edit_object(struct stm_txn *txn, const struct stm_key *key,
                                   const struct stm_entry *entry) {
    struct stm_object *object;
    memcpy(&object, stm_edit(txn, key, stm_entry_shape(entry)), sizeof object);
    return object;
}
