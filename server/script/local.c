#include "server/script/local.h"

#include <pthread.h>

#include "base/mem.h"
#include "server/script/cache.h"
#include "server/script/libraries.h"

enum {
    RECENT_SCRIPTS = 256,
    MOST_SPARE_MACHINES = 16,
};

struct local {
    struct machine *machine;
    struct stm_txn *txn;
    struct catalog *catalog;
    struct script *recent[RECENT_SCRIPTS];
};

static _Thread_local struct local *this_thread;
static pthread_key_t local_key;
static pthread_once_t local_key_once = PTHREAD_ONCE_INIT;

/* A script that waits for a reservation keeps its machine, and its worker needs another. */
static pthread_mutex_t spares_mutex = PTHREAD_MUTEX_INITIALIZER;
static struct machine *spares;
static size_t spare_count;

static void free_local(void *context) {
    struct local *local = context;
    machine_destroy(local->machine);
    if (local->txn)
        stm_txn_destroy(local->txn);
    catalog_release(local->catalog);
    for (size_t i = 0; i < RECENT_SCRIPTS; i++)
        script_release(local->recent[i]);
    free(local);
}

static void create_key(void) {
    pthread_key_create(&local_key, free_local);
}

static inline struct local *get_local(void) {
    if (this_thread == NULL) {
        this_thread = mem_alloc_lines(sizeof *this_thread);
        pthread_once(&local_key_once, create_key);
        pthread_setspecific(local_key, this_thread);
    }
    return this_thread;
}

/* ---- Scripts and functions ---- */

static struct script **recent_slot(const char *sha) {
    return &get_local()->recent[cache_hash(sha) % RECENT_SCRIPTS];
}

/* Takes over the caller's hold. */
static struct script *remember(struct script *script) {
    struct script **slot = recent_slot(script->name.data);
    script_release(*slot);
    return *slot = script;
}

struct script *local_find_script(struct slice sha) {
    if (sha.len != SHA_CHARS)
        return NULL;
    struct script *script = *recent_slot(sha.data);
    if (script && !script->is_flushed && memcmp(script->name.data, sha.data, SHA_CHARS) == 0)
        return script;

    char lowered[SHA_CHARS];
    for (size_t i = 0; i < SHA_CHARS; i++) {
        char c = sha.data[i];
        lowered[i] = (char)(c >= 'A' && c <= 'F' ? c - 'A' + 'a' : c);
    }
    script = cache_find(lowered);
    return script ? remember(script) : NULL;
}

struct script *local_find_source(struct slice source) {
    char sha[SHA_CHARS];
    script_digest(source, sha);
    return local_find_script((struct slice){sha, sizeof sha});
}

struct script *local_add_script(struct slice source, const struct config *config,
                                struct buffer *why) {
    char sha[SHA_CHARS];
    script_digest(source, sha);
    struct script *script = local_find_script((struct slice){sha, sizeof sha});
    if (script)
        return script;

    script = script_create(source, sha, why);
    struct machine *machine = script ? local_machine(config, why) : NULL;
    if (machine && machine_load(machine, script, why)) {
        machine_unload(machine, true);
        return remember(cache_add(script));
    }
    script_release(script);
    return NULL;
}

struct routine *local_find_function(struct slice name) {
    struct local *local = get_local();
    if (!catalog_is_current(local->catalog)) {
        catalog_release(local->catalog);
        local->catalog = libraries_catalog();
    }
    return catalog_find_function(local->catalog, name);
}

/* ---- Machines ---- */

static struct machine *take_spare(void) {
    pthread_mutex_lock(&spares_mutex);
    struct machine *machine = spares;
    if (machine) {
        spares = machine->next;
        spare_count--;
    }
    pthread_mutex_unlock(&spares_mutex);
    return machine;
}

struct machine *local_machine(const struct config *config, struct buffer *why) {
    struct local *local = get_local();
    size_t limit_bytes = (size_t)config_value(&config->scripting.memory_limit_bytes);
    if (local->machine == NULL)
        local->machine = take_spare();
    if (local->machine == NULL || local->machine->vm.limit_bytes != limit_bytes) {
        machine_destroy(local->machine);
        local->machine = machine_create(limit_bytes, why);
    }
    return local->machine;
}

struct machine *local_take_machine(const struct config *config, struct buffer *why) {
    struct machine *machine = local_machine(config, why);
    this_thread->machine = NULL;
    return machine;
}

void local_give_machine(struct machine *machine) {
    struct local *local = get_local();
    if (local->machine == NULL) {
        local->machine = machine;
        return;
    }
    pthread_mutex_lock(&spares_mutex);
    if (spare_count < MOST_SPARE_MACHINES) {
        machine->next = spares;
        spares = machine;
        spare_count++;
        machine = NULL;
    }
    pthread_mutex_unlock(&spares_mutex);
    machine_destroy(machine);
}

struct stm_txn *local_txn(struct stm_map *map) {
    struct local *local = get_local();
    if (local->txn == NULL)
        local->txn = stm_txn_create(map);
    return local->txn;
}
