/* A history of transactions, and the paper's test of it: every read is legal, and the conflict
 * graph has no cycle. Aborted and live transactions are judged like committed ones.
 *
 * 1. Each object has a list of versions in commit order. Version 0 is the initial one, of id 0.
 * 2. A read names the version that it should have seen: the latest, or an older one for a snapshot.
 * 3. A read follows the write that it saw and precedes the object's next. Neighbouring versions
 * that the reader cannot tell apart count as one: flushing an absent key spoils nothing, and
 * neither does a new value for a key that was only counted. With unique values this is the paper's
 * order.
 */
#pragma once

#include <stdint.h>

#include "base/buffer.h"

enum {
    HISTORY_MAX_OBJECTS = 16,
    HISTORY_MAX_TXNS = 128,
    HISTORY_MAX_READS = 4096,
};

struct datum {
    uint32_t id;          /* 0 for absent */
    uint32_t deadline_ms; /* 0 for none */
};

static inline bool datum_equal(struct datum a, struct datum b) {
    return a.id == b.id && a.deadline_ms == b.deadline_ms;
}

static inline struct datum datum_at(struct datum value, uint32_t now_ms) {
    return value.deadline_ms && value.deadline_ms < now_ms ? (struct datum){0} : value;
}

struct history_txn {
    unsigned number;
    unsigned part;   /* each rollback starts a new one; 0 if it has only one */
    uint32_t began;  /* on the caller's own count of events */
    uint32_t ended;  /* UINT32_MAX while it is live */
    uint32_t now_ms; /* versions that have expired by then look absent to it */
};

struct history_read {
    unsigned txn;
    unsigned object;
    unsigned version;
    struct datum value;
    bool is_presence; /* it learnt only whether `value.id` is 0 */
};

struct history_version {
    unsigned txn;
    struct datum value;
};

struct history {
    const char *const *object_names;
    unsigned txn_count;
    unsigned read_count;
    unsigned latest[HISTORY_MAX_OBJECTS];
    struct history_txn txns[HISTORY_MAX_TXNS];
    struct history_read reads[HISTORY_MAX_READS];
    struct history_version versions[HISTORY_MAX_OBJECTS][HISTORY_MAX_TXNS + 1];
};

void history_reset(struct history *history, const char *const *object_names);

/* Returns the transaction's index. */
unsigned history_add_txn(struct history *history, struct history_txn txn);
void history_add_read(struct history *history, struct history_read read);

/* Call it when the transaction commits, once for each object that it wrote. */
void history_add_version(struct history *history, unsigned txn, unsigned object,
                         struct datum value);

/* Two swaps can bring back what a reader saw. So if all the reads from `first_read` on that came
 * before `swapper`'s writes would see the same after them, they count as reads of those. */
void history_carry_reads(struct history *history, unsigned first_read, unsigned swapper);

enum history_verdict {
    HISTORY_OPAQUE,
    HISTORY_ILLEGAL_READ,
    HISTORY_CYCLE,
};

/* Fills `order` with a serial order of all the transactions, or `why` with the reason for none. */
enum history_verdict history_check(const struct history *history, unsigned *order,
                                   struct buffer *why);

void history_describe(const struct history *history, struct buffer *out);
