#include "server/memory/evictor.h"

#include "server/commands/conditions.h"
#include "server/commands/events.h"
#include "server/commands/guard.h"
#include "server/commands/record.h"
#include "server/exec/hub.h"
#include "server/exec/pause.h"
#include "server/values/value.h"

enum {
    /* It makes a little more room than it must, so that the next few writes need none. */
    SLACK_SHARE = 1024,
    MOST_SLACK_BYTES = 8 * 1024,
    MOST_REFUSED_POOLS = 2, /* with no eviction in between */
};

static void wake_loop(void *inbox) {
    inbox_ask_to_retry(inbox);
}

static void on_ended(void *effects, const struct stm_key *key, uint8_t kind, bool has_expired) {
    events_note_ended(effects, key, kind, has_expired);
}

void evictor_init(struct evictor *evictor, const struct server_facts *facts, struct limbo *limbo,
                  struct inbox *inbox) {
    struct stm_map *map = facts->map;
    /* Hands that start far apart seldom sample what another has just picked over. */
    uint64_t start = stm_hash(map, (struct slice){(const char *)&evictor, sizeof evictor});
    *evictor = (struct evictor){
        facts,
        stm_thread_create(map, inbox ? STM_LOOP : STM_WORKER, inbox ? wake_loop : NULL, inbox),
        limbo,
        {facts->config},
        .candidates = {map, {(uint32_t)start}, .dice = start},
    };
    outbox_init(&evictor->outbox, facts->hub, facts->config);
    stm_thread_observe(evictor->engine, (struct stm_observer){.ended = on_ended,
                                                              .context = &evictor->outbox.effects});
}

void evictor_free(struct evictor *evictor) {
    stm_thread_destroy(evictor->engine);
    outbox_free(&evictor->outbox);
}

/* Whatever forbids a server to remove expired keys forbids this too. */
bool evictor_is_allowed(const struct server_facts *facts) {
    if ((facts->hub->conditions & CONDITION_LOADING) || guard_is_up(GUARD_NO_DATA))
        return false;
    if (facts->is_replica)
        return !config_value(&facts->config->memory.replica_ignores_limit);
    return !stm_map_keeps_expired(facts->map) && !pause_holds_writes() &&
           !guard_is_up(GUARD_NO_WRITES);
}

/* Unlike an expiry it cannot be worked out again after a crash, so its readers wait for the log. */
static void announce(struct evictor *evictor, const struct stm_victim *victim) {
    struct effects *effects = &evictor->outbox.effects;
    struct stm_key key = {stm_entry_name(victim->entry), victim->hash, victim->db};
    if (record_is_on())
        record_extra(effects, key.db, 0, (struct slice[]){slice_of("DEL"), key.name}, 2);
    if (events_are_on(effects->config, EVENT_EVICTED))
        events_stage(effects, "evicted", &key);
}

/* A large value stops counting before its key is seen to be gone, or another evictor would make the
 * same room again while this one is freeing it. Returns the bytes to count again afterwards. */
static size_t write_off(const struct stm_entry *entry) {
    if (stm_entry_object(entry) == NULL && entry->size < GAUGE_DRIFT_BYTES)
        return 0;
    size_t bytes = value_memory_bytes(entry, VALUE_USUAL_SAMPLES);
    ledger_add(LEDGER_EVICTED, bytes);
    return bytes;
}

/* Returns false if it was refused. The server's role is checked under the lock, since whoever
 * changes that passes through every stripe. */
static bool try_candidate(struct evictor *evictor, const struct candidate *candidate,
                          int64_t target_bytes) {
    struct stm_victim victim = {candidate->db, candidate->hash};
    struct stm_txn *txn = stm_evict_begin(evictor->engine, &victim);
    if (txn == NULL)
        return false;
    bool evicts = victim.entry && evictor_is_allowed(evictor->facts) &&
                  gauge_read(&evictor->gauge) > target_bytes &&
                  candidates_confirm(&evictor->candidates, candidate, victim.entry);
    size_t written_off = evicts ? write_off(victim.entry) : 0;
    if (evicts) {
        stm_evict(txn, &victim);
        announce(evictor, &victim);
    }
    if (evictor->outbox.effects.staged.len)
        outbox_commit(&evictor->outbox, txn);
    stm_short_end(txn);
    if (evicts)
        limbo_release(evictor->limbo, victim.entry);
    if (written_off)
        ledger_subtract(LEDGER_EVICTED, written_off);
    return true;
}

static enum eviction_outcome evict_down_to(struct evictor *evictor, int64_t target_bytes,
                                           size_t *budget) {
    const struct memory_config *settings = &evictor->facts->config->memory;
    size_t refusals = 0;
    for (; gauge_read(&evictor->gauge) > target_bytes; --*budget) {
        if (!evictor_is_allowed(evictor->facts) || stm_map_is_freeing(evictor->facts->map))
            return EVICTION_DONE;
        if (config_value(&settings->policy) == EVICT_NOTHING)
            return EVICTION_EXHAUSTED;
        if (*budget == 0)
            return EVICTION_UNDER_WAY;
        struct candidate candidate;
        enum candidate_search search =
            candidates_take(&evictor->candidates, evictor->engine, settings, &candidate);
        if (search != CANDIDATE_FOUND)
            return search == CANDIDATE_NONE ? EVICTION_EXHAUSTED : EVICTION_BLOCKED;
        if (try_candidate(evictor, &candidate, target_bytes))
            refusals = 0;
        else if (!candidates_pass_over(&evictor->candidates) && ++refusals == MOST_REFUSED_POOLS)
            return EVICTION_BLOCKED;
    }
    return EVICTION_DONE;
}

enum eviction_outcome evictor_run(struct evictor *evictor, int64_t limit_bytes, size_t *budget) {
    int64_t slack_bytes = limit_bytes / SLACK_SHARE;
    if (slack_bytes > MOST_SLACK_BYTES)
        slack_bytes = MOST_SLACK_BYTES;
    enum eviction_outcome outcome = evict_down_to(evictor, limit_bytes - slack_bytes, budget);
    outbox_forward_ready(&evictor->outbox);
    outbox_ring(&evictor->outbox);
    if (outcome == EVICTION_DONE || gauge_refresh(&evictor->gauge) <= limit_bytes)
        return EVICTION_DONE;
    return outcome;
}
