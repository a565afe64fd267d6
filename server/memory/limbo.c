#include "server/memory/limbo.h"

#include "base/mem.h"
#include "server/host/ledger.h"
#include "server/host/memory.h"
#include "server/values/value.h"

enum {
    MOST_STILL_HELD = 4096 /* that one sweep looks at */
};

struct ghost {
    struct ghost *next;
    const struct stm_entry *entry;
    size_t bytes;
};

void limbo_release(struct limbo *limbo, const struct stm_entry *entry) {
    if (!stm_evicted_is_in_use(entry)) {
        stm_evicted_release(entry);
        return;
    }
    struct ghost *ghost = mem_alloc(sizeof *ghost);
    *ghost = (struct ghost){limbo->arrivals, entry,
                            value_memory_bytes(entry, VALUE_USUAL_SAMPLES) +
                                stm_entry_stash_bytes(entry) + memory_rounded(sizeof *ghost)};
    ledger_add(LEDGER_EVICTED, ghost->bytes);
    while (!atomic_compare_exchange_weak(&limbo->arrivals, &ghost->next, ghost)) {
    }
}

static void append(struct limbo *limbo, struct ghost *ghost) {
    ghost->next = NULL;
    *(limbo->oldest ? &limbo->newest->next : &limbo->oldest) = ghost;
    limbo->newest = ghost;
}

static void take_arrivals(struct limbo *limbo) {
    for (struct ghost *ghost = atomic_exchange(&limbo->arrivals, NULL), *next; ghost;
         ghost = next) {
        next = ghost->next;
        append(limbo, ghost);
    }
}

static struct ghost *take_oldest(struct limbo *limbo) {
    struct ghost *ghost = limbo->oldest;
    limbo->oldest = ghost->next;
    return ghost;
}

static void lay_to_rest(struct ghost *ghost) {
    size_t bytes = ghost->bytes;
    stm_evicted_release(ghost->entry);
    free(ghost);
    ledger_subtract(LEDGER_EVICTED, bytes);
}

/* Those that are still held go to the back, so that none keeps the others waiting. */
void limbo_sweep(struct limbo *limbo) {
    take_arrivals(limbo);
    const struct ghost *first_held = NULL;
    for (size_t held = 0; limbo->oldest && limbo->oldest != first_held && held < MOST_STILL_HELD;) {
        struct ghost *ghost = take_oldest(limbo);
        if (!stm_evicted_is_in_use(ghost->entry)) {
            lay_to_rest(ghost);
            continue;
        }
        if (held++ == 0)
            first_held = ghost;
        append(limbo, ghost);
    }
}

void limbo_free(struct limbo *limbo) {
    take_arrivals(limbo);
    while (limbo->oldest)
        lay_to_rest(take_oldest(limbo));
}
