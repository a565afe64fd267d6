#include "stm/stripes.h"

__attribute__((noinline)) bool stripe_lock_or_park_contended(struct stm_thread *thread,
                                                             uint32_t stripe) {
    struct latch *latch = &thread->map->stripes[stripe].latch;
    if (thread->holder == LATCH_BY_WORKER) {
        latch_acquire_contended(latch, LATCH_BY_WORKER);
        return true;
    }
    if (latch_acquire_or_park(latch, &thread->parked))
        return true;
    thread_count(thread, STM_COUNT_WAITS, 1);
    return false;
}

struct walk {
    const struct stripe_set *set;
    uint32_t summary_index;
    uint32_t word_index;
    uint64_t summary_left;
    uint64_t word_left;
};

static inline struct walk walk_start(const struct stripe_set *set) {
    return (struct walk){.set = set, .summary_left = set->summary[0]};
}

static inline uint32_t take_lowest_bit(uint64_t *bits) {
    uint32_t bit = (uint32_t)__builtin_ctzll(*bits);
    *bits &= *bits - 1;
    return bit;
}

/* The set's stripes in ascending order, then STRIPES. */
static inline uint32_t walk_next(struct walk *walk) {
    if (walk->word_left == 0) {
        while (walk->summary_left == 0) {
            if (++walk->summary_index >= STRIPE_SUMMARY_WORDS)
                return STRIPES;
            walk->summary_left = walk->set->summary[walk->summary_index];
        }
        walk->word_index = walk->summary_index * 64 + take_lowest_bit(&walk->summary_left);
        walk->word_left = walk->set->words[walk->word_index];
    }
    return walk->word_index * 64 + take_lowest_bit(&walk->word_left);
}

void stripe_set_fill(struct stripe_set *set) {
    for (uint32_t first = 0; first < STRIPES; first += 64) {
        stripe_set_add(set, first);
        set->words[first / 64] = UINT64_MAX >> (STRIPES < 64 ? 64 - STRIPES : 0);
    }
}

void stripe_set_clear(struct stripe_set *set) {
    for (uint32_t i = 0; i < STRIPE_SUMMARY_WORDS; i++) {
        while (set->summary[i])
            set->words[i * 64 + take_lowest_bit(&set->summary[i])] = 0;
    }
}

void stripe_set_visit(const struct stripe_set *set, struct stm_thread *thread,
                      void (*visit)(struct stm_thread *thread, uint32_t stripe)) {
    struct walk walk = walk_start(set);
    for (uint32_t stripe = walk_next(&walk); stripe < STRIPES; stripe = walk_next(&walk))
        visit(thread, stripe);
}

static void unlock_below(const struct stripe_set *set, struct stm_map *map, uint32_t limit) {
    bool anyone_parked = false;
    struct walk walk = walk_start(set);
    for (uint32_t stripe = walk_next(&walk); stripe < limit; stripe = walk_next(&walk))
        anyone_parked |= latch_release(&map->stripes[stripe].latch);
    if (anyone_parked)
        threads_wake_parked(map);
}

bool stripe_set_lock(const struct stripe_set *set, struct stm_thread *thread) {
    struct walk walk = walk_start(set);
    for (uint32_t stripe = walk_next(&walk); stripe < STRIPES; stripe = walk_next(&walk)) {
        if (!stripe_lock_or_park(thread, stripe)) {
            unlock_below(set, thread->map, stripe);
            return false;
        }
    }
    return true;
}

__attribute__((noinline)) void stripe_set_unlock(const struct stripe_set *set,
                                                 struct stm_map *map) {
    unlock_below(set, map, STRIPES);
}

bool stripe_set_pass(const struct stripe_set *set, struct stm_thread *thread) {
    struct walk walk = walk_start(set);
    for (uint32_t stripe = walk_next(&walk); stripe < STRIPES; stripe = walk_next(&walk)) {
        if (!latch_is_held(&thread->map->stripes[stripe].latch))
            continue;
        if (!stripe_lock_or_park(thread, stripe))
            return false;
        stripe_unlock(thread->map, stripe);
    }
    return true;
}
