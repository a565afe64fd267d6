#include "stm/stash.h"

#include "stm/snapshot.h"
#include "stm/stripes.h"

struct stash {
    struct stash *older;
    uint64_t after; /* it serves the snapshots above this, */
    uint64_t until; /* up to and including this */
    struct stm_entry *value;
};

static struct stash *chain_head(const struct stm_entry *chain) {
    struct stash *head;
    memcpy(&head, stm_entry_value(chain).data, sizeof head);
    return head;
}

static void chain_set_head(struct stm_entry *chain, struct stash *head) {
    memcpy(entry_bytes(chain), &head, sizeof head);
}

size_t stash_overhead_bytes(struct slice name) {
    struct stm_shape chain = stm_shape_of(sizeof(struct stash *), STM_NO_DEADLINE, 0);
    return sizeof(struct stash) + entry_footprint(name, chain);
}

bool stash_chain_find(const struct stm_entry *chain, uint64_t snapshot, struct stm_entry **value) {
    for (const struct stash *stash = chain_head(chain); stash; stash = stash->older) {
        if (stash->after < snapshot && snapshot <= stash->until) {
            *value = stash->value;
            return true;
        }
    }
    return false;
}

__attribute__((noinline)) bool stash_find(const struct space *space, uint64_t hash,
                                          struct slice name, uint64_t snapshot,
                                          struct stm_entry **value) {
    const uint64_t *slot = table_find(&space->stashes[stripe_of(hash)], tag_of(hash), name);
    return slot && stash_chain_find(slot_entry(*slot), snapshot, value);
}

static bool is_needed(const struct stash *stash, const struct snapshot *open,
                      const struct space *space, uint32_t stripe) {
    while (open && (open->id > stash->until || space_is_walked(space, open->id, stripe)))
        open = open->older;
    return open && open->id > stash->after;
}

static struct stash *prune_chain(struct stm_thread *thread, struct stash *head,
                                 const struct space *space, uint32_t stripe) {
    for (struct stash **link = &head; *link;) {
        struct stash *stash = *link;
        if (is_needed(stash, thread->map->snapshots, space, stripe)) {
            link = &stash->older;
            continue;
        }
        *link = stash->older;
        entry_release(stash->value);
        free(stash);
        thread_count(thread, STM_COUNT_VERSIONS_FREED, 1);
    }
    return head;
}

void stash_prune(struct stm_thread *thread, struct space *space, uint32_t stripe) {
    struct table *table = &space->stashes[stripe];
    uint64_t stashed_for = 0;

    leaf_lock(&thread->map->snapshot_latch);
    for (uint64_t *slot = table_first(table, 0); slot;) {
        struct stm_entry *chain = slot_entry(*slot);
        struct stash *head = prune_chain(thread, chain_head(chain), space, stripe);
        if (head) {
            chain_set_head(chain, head);
            stashed_for = head->until > stashed_for ? head->until : stashed_for;
        } else {
            table_remove(table, slot);
            entry_release(chain);
        }
        if (head || *slot == 0)
            slot = table_next(table, slot);
    }
    leaf_unlock(&thread->map->snapshot_latch);

    table_trim(table);
    seam_store(&space->stashed_for[stripe], stashed_for);
    if (stashed_for == 0)
        seam_and(&space->has_stashes[stripe / 64], ~(UINT64_C(1) << stripe % 64));
}

void stash_keep(struct stm_thread *thread, struct space *space, const struct stm_key *key,
                struct stm_entry *old, uint64_t newest) {
    uint32_t stripe = stripe_of(key->hash);
    if (space_is_walked(space, newest, stripe) &&
        hint_load(&thread->map->oldest_snapshot) == newest)
        return;

    struct table *table = &space->stashes[stripe];
    const uint64_t *slot = table_find(table, tag_of(key->hash), key->name);
    struct stm_entry *chain = slot ? slot_entry(*slot) : NULL;
    struct stash *head = chain ? chain_head(chain) : NULL;
    uint64_t after = head ? head->until : space->born_after;
    if (newest <= after)
        return;

    if (chain == NULL) {
        chain = entry_create(key->name, stm_shape_of(sizeof head, STM_NO_DEADLINE, 0), 0, NULL);
        table_insert(table, tag_of(key->hash), chain);
    }
    struct stash *stash = mem_alloc(sizeof *stash);
    *stash = (struct stash){head, after, newest, entry_retain(old)};
    chain_set_head(chain, stash);
    thread_count(thread, STM_COUNT_VERSIONS_STASHED, 1);

    if (hint_load(&space->stashed_for[stripe]) < newest) {
        seam_store(&space->stashed_for[stripe], newest);
        seam_or(&space->has_stashes[stripe / 64], UINT64_C(1) << stripe % 64);
    }
    /* If the snapshot has closed meanwhile, its sweep may have passed this stripe already. */
    if (seam_load(&thread->map->newest_snapshot) != newest)
        stash_prune(thread, space, stripe);
}

void stash_sweep(struct stm_thread *worker, struct space *space, uint64_t closed) {
    for (uint32_t word = 0; word < STRIPE_WORDS; word++) {
        for (uint64_t bits = seam_load(&space->has_stashes[word]); bits; bits &= bits - 1) {
            uint32_t stripe = word * 64 + (uint32_t)__builtin_ctzll(bits);
            if (seam_load(&space->stashed_for[stripe]) < closed)
                continue;
            stripe_lock(worker, stripe);
            stash_prune(worker, space, stripe);
            stripe_unlock(worker->map, stripe);
        }
    }
}
