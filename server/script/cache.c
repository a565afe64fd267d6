#include "server/script/cache.h"

#include <pthread.h>

#include "base/mem.h"

enum {
    LEAST_BUCKETS = 64
};

struct table {
    struct script **buckets;
    size_t bucket_count;
    struct cache_size size;
};

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static struct table table;

static struct script **bucket_of(const char *sha) {
    return &table.buckets[cache_hash(sha) & (table.bucket_count - 1)];
}

static struct script *find(const char *sha) {
    struct script *script = table.buckets ? *bucket_of(sha) : NULL;
    while (script && memcmp(script->name.data, sha, SHA_CHARS) != 0)
        script = script->next;
    return script ? script_hold(script) : NULL;
}

static void link_script(struct script *script) {
    struct script **bucket = bucket_of(script->name.data);
    script->next = *bucket;
    *bucket = script;
}

static void empty_table(struct table old, void (*take)(struct script *script)) {
    for (size_t i = 0; i < old.bucket_count; i++) {
        for (struct script *script = old.buckets[i], *next; script; script = next) {
            next = script->next;
            take(script);
        }
    }
    free(old.buckets);
}

static void grow(void) {
    struct table old = table;
    table.bucket_count = old.bucket_count ? 2 * old.bucket_count : LEAST_BUCKETS;
    table.buckets = mem_alloc_zeroed(table.bucket_count, sizeof *table.buckets);
    empty_table(old, link_script);
}

struct script *cache_find(const char sha[static SHA_CHARS]) {
    pthread_mutex_lock(&mutex);
    struct script *script = find(sha);
    pthread_mutex_unlock(&mutex);
    return script;
}

struct script *cache_add(struct script *script) {
    pthread_mutex_lock(&mutex);
    struct script *twin = find(script->name.data);
    if (twin == NULL) {
        if (table.size.scripts == table.bucket_count)
            grow();
        link_script(script_hold(script));
        table.size.scripts++;
        table.size.bytes += sizeof *script + script->source.len;
    }
    pthread_mutex_unlock(&mutex);
    if (twin == NULL)
        return script;
    script_release(script);
    return twin;
}

static void drop(struct script *script) {
    script->is_flushed = true;
    script_release(script);
}

/* Under the mutex, so that nobody who has found one script gone goes on to find another there. */
void cache_flush(void) {
    pthread_mutex_lock(&mutex);
    empty_table(table, drop);
    table = (struct table){0};
    pthread_mutex_unlock(&mutex);
}

struct cache_size cache_size(void) {
    pthread_mutex_lock(&mutex);
    struct cache_size size = table.size;
    pthread_mutex_unlock(&mutex);
    return size;
}
