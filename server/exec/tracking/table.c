#include "server/exec/tracking/table.h"

#include "base/mem.h"

enum {
    FIRST_BUCKETS = 64
};

void tracked_table_init(struct tracked_table *table) {
    *table = (struct tracked_table){
        .buckets = mem_alloc_zeroed(FIRST_BUCKETS, sizeof *table->buckets),
        .bucket_count = FIRST_BUCKETS,
        .filter = mem_alloc_zeroed(TRACKED_FILTER_SLOTS, sizeof *table->filter),
    };
    list_init(&table->keys);
}

void tracked_table_free(struct tracked_table *table) {
    free(table->buckets);
    free(table->filter);
}

static struct tracked_key **bucket_of(const struct tracked_table *table, uint64_t hash) {
    return &table->buckets[hash & (table->bucket_count - 1)];
}

static void put_in_bucket(struct tracked_table *table, struct tracked_key *key) {
    key->next = *bucket_of(table, key->hash);
    *bucket_of(table, key->hash) = key;
}

static void grow(struct tracked_table *table) {
    free(table->buckets);
    table->bucket_count *= 2;
    table->buckets = mem_alloc_zeroed(table->bucket_count, sizeof *table->buckets);
    for (struct link *link = table->keys.next; link != &table->keys; link = link->next)
        put_in_bucket(table, container_of(link, struct tracked_key, in_table));
}

struct tracked_key *tracked_table_find(const struct tracked_table *table, struct slice name,
                                       uint64_t hash) {
    struct tracked_key *key = *bucket_of(table, hash);
    while (key && (key->hash != hash || !slice_equal(key->name, name)))
        key = key->next;
    return key;
}

static struct tracked_key *add_key(struct tracked_table *table, struct slice name, uint64_t hash) {
    if (table->key_count++ == table->bucket_count)
        grow(table);
    struct tracked_key *key = mem_alloc(sizeof *key + name.len);
    key->hash = hash;
    key->name = (struct slice){memcpy(key + 1, name.data, name.len), name.len};
    list_init(&key->holdings);
    list_append(&table->keys, &key->in_table);
    put_in_bucket(table, key);
    table->filter[hash % TRACKED_FILTER_SLOTS]++;
    return key;
}

/* It is on both lists or neither, so walking them together takes as long as the shorter. */
static bool is_held(const struct tracked_key *key, const struct link *holder) {
    for (const struct link *a = key->holdings.next, *b = holder->next;
         a != &key->holdings && b != holder; a = a->next, b = b->next) {
        if (container_of(a, struct holding, in_key)->holder == holder ||
            container_of(b, struct holding, in_holder)->key == key)
            return true;
    }
    return false;
}

void tracked_table_hold(struct tracked_table *table, struct link *holder, struct slice name,
                        uint64_t hash) {
    struct tracked_key *key = tracked_table_find(table, name, hash);
    if (key && is_held(key, holder))
        return;
    struct holding *holding = mem_alloc(sizeof *holding);
    holding->key = key ? key : add_key(table, name, hash);
    holding->holder = holder;
    list_append(&holding->key->holdings, &holding->in_key);
    list_append(holder, &holding->in_holder);
    table->holding_count++;
}

void tracked_table_release(struct tracked_table *table, struct holding *holding) {
    struct tracked_key *key = holding->key;
    list_remove(&holding->in_key);
    list_remove(&holding->in_holder);
    free(holding);
    table->holding_count--;
    if (!list_is_empty(&key->holdings))
        return;

    struct tracked_key **from = bucket_of(table, key->hash);
    while (*from != key)
        from = &(*from)->next;
    *from = key->next;
    list_remove(&key->in_table);
    table->filter[key->hash % TRACKED_FILTER_SLOTS]--;
    table->key_count--;
    free(key);
}

void tracked_table_release_all(struct tracked_table *table, struct link *holder) {
    for (struct link *link = holder->next, *next; link != holder; link = next) {
        next = link->next;
        tracked_table_release(table, container_of(link, struct holding, in_holder));
    }
}
