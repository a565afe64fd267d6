#include "stm/readers.h"

void status_add_conflict(struct reader *reader, enum stm_reason reason) {
    struct status *owner = reader->owner;
    struct reader *first = NULL;
    reader->reason = (uint8_t)reason;
    do
        reader->next = first;
    while (!seam_cas(&owner->conflicts, &first, reader));
}

void readers_mark_key(struct reader *list, const struct stm_key *key, enum stm_reason reason) {
    for (struct reader *reader = list, *next; reader; reader = next) {
        next = reader->next;
        if (key_equal(&reader->key, key) && (reader->saw_value || reason != STM_REASON_EXPIRY))
            reader_mark(reader, reason);
    }
}
