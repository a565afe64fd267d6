/* Visible readers, and the status word through which a commit tells them of a conflict.
 *
 * 1. A registration is on at most one list: its stripe's, or the map's membership list. It is
 *    linked, unlinked and marked only under that list's lock.
 * 2. Marking moves it from that list to its owner's conflicts, so it is marked at most once, and a
 *    hot key's writers do not meet it again.
 * 3. The owner may reuse a registration only when it is on neither.
 */
#pragma once

#include "base/short_bytes.h"
#include "stm/seam.h"
#include "stm/stm.h"

/* The part of a transaction or a watch that others can see. */
struct status {
    /* The paper's flag and its list of conflict objects in one word: NULL is GREEN. Commits push,
     * and the owner takes the whole list at once. */
    struct reader *_Atomic conflicts;

    /* Not 0 once the owner's registrations are reservations. Lower is older, and wins. */
    _Atomic uint64_t ticket;
};

struct reader {
    struct reader *next;  /* on whichever list it is on */
    struct reader **link; /* what points to it; NULL when it is not registered */
    struct status *owner;
    struct stm_key key;
    bool saw_value;       /* if not, reaping the key's expired entry changes nothing for it */
    uint8_t reason;       /* an stm_reason, once it is marked */
    uint64_t number : 48; /* on the membership list: later registrations have higher ones */
};

static inline bool status_is_red(const struct status *status) {
    return seam_load(&status->conflicts) != NULL;
}

void status_add_conflict(struct reader *reader, enum stm_reason reason);

/* Makes the status GREEN. In one step, or a mark that arrived in between would be erased. */
static inline struct reader *status_take_conflicts(struct status *status) {
    return seam_exchange(&status->conflicts, NULL);
}

static inline void reader_register(struct reader **list, struct reader *reader) {
    reader->next = *list;
    reader->link = list;
    if (*list)
        (*list)->link = &reader->next;
    *list = reader;
}

/* Does nothing if a commit has marked it. */
static inline void reader_deregister(struct reader *reader) {
    if (reader->link == NULL)
        return;
    *reader->link = reader->next;
    if (reader->next)
        reader->next->link = reader->link;
    reader->link = NULL;
}

static inline void reader_mark(struct reader *reader, enum stm_reason reason) {
    reader_deregister(reader);
    status_add_conflict(reader, reason);
}

static inline bool key_equal(const struct stm_key *a, const struct stm_key *b) {
    return a->hash == b->hash && a->db == b->db && short_equal(a->name, b->name);
}

void readers_mark_key(struct reader *list, const struct stm_key *key, enum stm_reason reason);
