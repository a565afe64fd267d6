#include "stm/usage.h"

#include "stm/eviction.h"

void stm_map_count_uses(struct stm_map *map, const struct stm_frequency_rule *rule) {
    if (rule) {
        hint_store(&map->log_factor, rule->log_factor);
        hint_store(&map->decay_minutes, rule->decay_minutes);
    }
    hint_store(&map->counts_uses, rule != NULL);
}

bool stm_map_counts_uses(const struct stm_map *map) {
    return hint_load(&map->counts_uses);
}

int64_t stm_usage_now(const struct stm_map *map) {
    return hint_load(&map->now_ms);
}

uint32_t stm_frequency(const struct stm_map *map, const struct stm_entry *entry, int64_t now_ms) {
    uint32_t frequency = entry_count(entry, STM_FIRST_FREQUENCY);
    uint32_t period = hint_load(&map->decay_minutes);
    uint32_t lost = period ? stm_entry_idle_s(entry, now_ms) / 60 / period : 0;
    return frequency > lost ? frequency - lost : 0;
}

/* The high half of a linear congruential generator. */
static uint32_t draw(struct stm_thread *thread) {
    thread->dice = thread->dice * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return (uint32_t)(thread->dice >> 32);
}

static uint32_t after_a_use(struct stm_txn *txn, uint32_t frequency) {
    if (frequency <= STM_FIRST_FREQUENCY)
        return frequency + 1;
    uint64_t odds = (uint64_t)(frequency - STM_FIRST_FREQUENCY) * hint_load(&txn->map->log_factor);
    bool rises = draw(txn->thread) <= UINT32_MAX / (odds + 1);
    return frequency + (rises && frequency < STM_MOST_FREQUENCY);
}

__attribute__((noinline)) static void count_use(struct stm_txn *txn,
                                                const struct stm_entry *entry) {
    int64_t now_ms = stm_usage_now(txn->map);
    entry_set_count(entry, after_a_use(txn, stm_frequency(txn->map, entry, now_ms)), now_ms);
}

void stm_note_use(struct stm_txn *txn, const struct stm_entry *entry) {
    if (usage_is_counted(txn->map))
        count_use(txn, entry);
    else
        stm_entry_touch(entry, stm_usage_now(txn->map));
}

void stm_set_frequency(struct stm_txn *txn, const struct stm_entry *entry, uint32_t frequency) {
    if (usage_is_counted(txn->map))
        entry_set_count(entry, frequency, stm_usage_now(txn->map));
}

char *usage_write(struct stm_txn *txn, const struct place *place, struct stm_shape shape,
                  bool keep) {
    int64_t now_ms = txn->moment.now_ms;
    if (!entry_is_alive(place->entry, now_ms))
        return store_write(txn->thread, &txn->moment, place, shape, keep);
    uint32_t frequency = stm_frequency(txn->map, place->entry, now_ms);
    char *bytes = store_write(txn->thread, &txn->moment, place, shape, keep);
    entry_set_count(slot_entry(*place->slot), keep ? frequency : after_a_use(txn, frequency),
                    now_ms);
    return bytes;
}

/* Its reads have counted on the committed entry, and those after its first write on its own. */
void usage_carry_over(struct stm_txn *txn, const struct item *item) {
    const struct stm_entry *entry = item->version->value.entry;
    struct stm_key key = item->reader.key;
    if (view_is_changed(&txn->view)) /* the databases have moved already */
        key.db = view_locate(&txn->view, txn->map->databases, key.db);
    if (entry == NULL || key.db == txn->map->databases)
        return;
    int64_t now_ms = txn->moment.now_ms;
    const struct stm_entry *old = place_find(txn->map, &key).entry;
    if (!entry_is_alive(old, now_ms))
        return;
    uint32_t frequency = stm_frequency(txn->map, old, now_ms);
    if (!item->is_read)
        frequency = after_a_use(txn, frequency);
    if (frequency > entry_count(entry, 0))
        entry_set_count(entry, frequency, now_ms);
}
