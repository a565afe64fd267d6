#include "server/memory/candidates.h"

#include "server/values/value.h"

enum {
    MOST_SAMPLES = 64,      /* for each eviction */
    SAMPLES_AT_A_TIME = 20, /* so that their cache misses overlap */

    /* A search that passes over so many keys and finds nothing is not repeated at once. */
    COSTLY_SEARCH_KEYS = 1024,
    REST_MS = 100,
};

#define UNFIT UINT64_MAX

static bool needs_deadline(enum eviction_policy policy) {
    return policy < EVICT_ALLKEYS_LRU;
}

static bool is_random(enum eviction_policy policy) {
    return policy == EVICT_VOLATILE_RANDOM || policy == EVICT_ALLKEYS_RANDOM;
}

/* A rank must not rise while its key is left alone, or it could not wait in the pool. */
static uint64_t rank_of(struct candidates *candidates, const struct stm_entry *entry) {
    int64_t now_ms = stm_usage_now(candidates->map);
    if (stm_entry_deadline(entry) < now_ms)
        return stm_map_keeps_expired(candidates->map) ? UNFIT : 0;
    if (needs_deadline(candidates->policy) && value_deadline(entry) == STM_NO_DEADLINE)
        return UNFIT; /* a hash of which only the fields expire */

    uint64_t used_s = (uint64_t)now_ms / 1000 - stm_entry_idle_s(entry, now_ms);
    switch (candidates->policy) {
    case EVICT_VOLATILE_LRU:
    case EVICT_ALLKEYS_LRU:
        return used_s;
    case EVICT_VOLATILE_LFU:
    case EVICT_ALLKEYS_LFU:
        return (uint64_t)stm_frequency(candidates->map, entry, now_ms) << 32 | (uint32_t)used_s;
    case EVICT_VOLATILE_TTL:
        return (uint64_t)value_deadline(entry);
    default:
        candidates->dice = candidates->dice * UINT64_C(6364136223846793005) + 1;
        return candidates->dice >> 32;
    }
}

static void admit(struct candidates *candidates, struct candidate candidate) {
    struct candidate *pool = candidates->pool;
    size_t at;
    if (candidates->count == MOST_CANDIDATES) {
        for (at = 0; at + 1 < MOST_CANDIDATES && pool[at + 1].rank > candidate.rank; at++)
            pool[at] = pool[at + 1];
    } else {
        for (at = candidates->count++; at > 0 && pool[at - 1].rank <= candidate.rank; at--)
            pool[at] = pool[at - 1];
    }
    pool[at] = candidate;
}

static bool consider(void *context, uint32_t db, const struct stm_entry *entry) {
    struct candidates *candidates = context;
    uint64_t rank = rank_of(candidates, entry);
    if (rank == UNFIT) {
        candidates->passed_over++;
        return false;
    }
    if (candidates->count < MOST_CANDIDATES || rank < candidates->pool[0].rank) {
        uint64_t hash = stm_hash(candidates->map, stm_entry_name(entry));
        admit(candidates, (struct candidate){rank, hash, db});
    }
    return true;
}

/* Returns false if it left out stripes. */
static bool sample(struct candidates *candidates, struct stm_thread *thread) {
    size_t owed = candidates->samples_owed;
    struct stm_sampling sampling = {needs_deadline(candidates->policy),
                                    owed > SAMPLES_AT_A_TIME ? owed : SAMPLES_AT_A_TIME, consider,
                                    candidates};
    candidates->samples_owed = candidates->passed_over = 0;
    bool is_whole = stm_sample(thread, &candidates->hand, &sampling);
    if (is_whole && candidates->count == 0 && candidates->passed_over >= COSTLY_SEARCH_KEYS)
        candidates->resting_until_ms = stm_usage_now(candidates->map) + REST_MS;
    return is_whole;
}

enum candidate_search candidates_take(struct candidates *candidates, struct stm_thread *thread,
                                      const struct memory_config *settings,
                                      struct candidate *candidate) {
    enum eviction_policy policy = (enum eviction_policy)config_value(&settings->policy);
    if (policy != candidates->policy) {
        candidates->policy = policy;
        candidates->count = 0;
        candidates->resting_until_ms = 0;
    }
    int64_t rest_ms = candidates->resting_until_ms - stm_usage_now(candidates->map);
    if (policy == EVICT_NOTHING || (rest_ms > 0 && rest_ms <= REST_MS))
        return CANDIDATE_NONE;

    int64_t samples = is_random(policy) ? 1 : config_value(&settings->samples);
    candidates->samples_owed += (size_t)(samples < MOST_SAMPLES ? samples : MOST_SAMPLES);
    bool is_whole = true;
    bool is_due = candidates->samples_owed >= SAMPLES_AT_A_TIME && !candidates->was_refused;
    candidates->was_refused = false;
    if (candidates->count == 0 || is_due)
        is_whole = sample(candidates, thread);
    if (candidates->count == 0)
        return is_whole ? CANDIDATE_NONE : CANDIDATE_HIDDEN;
    *candidate = candidates->pool[--candidates->count];
    return CANDIDATE_FOUND;
}

bool candidates_confirm(struct candidates *candidates, const struct candidate *candidate,
                        const struct stm_entry *entry) {
    uint64_t rank = rank_of(candidates, entry);
    return is_random(candidates->policy) ? rank != UNFIT : rank <= candidate->rank;
}
