#include "stm/deadlines.h"

#include "base/mem.h"

/* Later deadlines, past the year 2527, are remembered as this. */
#define LATEST_REMINDER_MS ((INT64_C(1) << (64 - TAG_BITS)) - 1)

enum {
    STALE_REMINDERS_ALLOWED = 8
};

static int64_t clamped(int64_t deadline_ms) {
    return deadline_ms < 1                    ? 1
           : deadline_ms < LATEST_REMINDER_MS ? deadline_ms
                                              : LATEST_REMINDER_MS;
}

int64_t deadlines_soonest_ms(const struct deadlines *deadlines) {
    uint64_t soonest = hint_load(&deadlines->soonest);
    return soonest ? (int64_t)(soonest >> TAG_BITS) : STM_NO_DEADLINE;
}

static void push(struct deadlines *deadlines, uint32_t tag, int64_t deadline_ms) {
    uint32_t at = deadlines->len++;
    if ((at & (at - 1)) == 0) /* the capacity is the next power of two */
        deadlines->heap = mem_resize(deadlines->heap, (at ? at * 2 : 1) * sizeof(uint64_t));

    uint64_t *heap = deadlines->heap;
    uint64_t reminder = (uint64_t)clamped(deadline_ms) << TAG_BITS | tag;
    for (; at > 0 && heap[(at - 1) / 2] > reminder; at = (at - 1) / 2)
        heap[at] = heap[(at - 1) / 2];
    heap[at] = reminder;
    if (at == 0)
        hint_store(&deadlines->soonest, reminder);
}

uint32_t deadlines_pop_tag(struct deadlines *deadlines) {
    uint64_t *heap = deadlines->heap;
    uint32_t tag = heap[0] & (TAGS - 1);
    uint32_t len = --deadlines->len;
    uint32_t at = 0;
    for (uint32_t child = 1; child < len; child = at * 2 + 1) {
        child += child + 1 < len && heap[child + 1] < heap[child];
        if (heap[child] >= heap[len])
            break;
        heap[at] = heap[child];
        at = child;
    }
    heap[at] = heap[len];
    hint_store(&deadlines->soonest, len ? heap[0] : 0);
    return tag;
}

void deadlines_free(struct deadlines *deadlines) {
    free(deadlines->heap);
    deadlines->heap = NULL;
    deadlines->len = 0;
    hint_store(&deadlines->soonest, 0);
}

static void remind(struct deadlines *deadlines, uint64_t slot) {
    if (slot_entry(slot)->has_deadline)
        push(deadlines, slot_tag(slot), stm_entry_deadline(slot_entry(slot)));
}

/* A rebuild reads every entry, so it also waits until the stale reminders would pay for that. */
static void drop_stale_reminders(struct deadlines *deadlines, const struct table *table) {
    uint32_t keys = hint_load(&deadlines->keys);
    if (keys == 0) {
        deadlines_free(deadlines);
    } else if (deadlines->len > keys + hint_load(&table->count) / 2 + STALE_REMINDERS_ALLOWED) {
        deadlines_free(deadlines);
        for (uint64_t *slot = table_first(table, 0); slot; slot = table_next(table, slot))
            remind(deadlines, *slot);
    }
}

void deadlines_renew(struct deadlines *deadlines, const struct table *table, uint32_t tag) {
    for (uint64_t *slot = table_seek(table, tag); *slot && slot_tag(*slot) == tag; slot++)
        remind(deadlines, *slot);
    drop_stale_reminders(deadlines, table);
}

static void count_deadline(struct deadlines *deadlines, int64_t deadline_ms, int sign) {
    if (deadline_ms == STM_NO_DEADLINE)
        return;
    hint_store(&deadlines->keys, hint_load(&deadlines->keys) + (uint32_t)sign);
    hint_store(&deadlines->total_s, hint_load(&deadlines->total_s) +
                                        (uint64_t)(sign * ((clamped(deadline_ms) + 500) / 1000)));
}

void deadlines_update(struct deadlines *deadlines, const struct table *table, uint32_t tag,
                      int64_t old_ms, int64_t new_ms) {
    count_deadline(deadlines, old_ms, -1);
    count_deadline(deadlines, new_ms, +1);
    if (new_ms < old_ms)
        push(deadlines, tag, new_ms);
    drop_stale_reminders(deadlines, table);
}
