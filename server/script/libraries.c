#include "server/script/libraries.h"

#include <pthread.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "base/mem.h"
#include "server/script/machine.h"

enum {
    /* For loading, wherever script-memory-limit stands: what was saved must load again. */
    MOST_LIBRARY_HEAP_BYTES = 1 << 30
};

static pthread_mutex_t change_mutex = PTHREAD_MUTEX_INITIALIZER; /* it comes before `mutex` */
static _Atomic uint64_t awaited;

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static struct catalog none = {.holders = 2}; /* and so is never freed */
static struct catalog *_Atomic current = &none;

/* ---- Catalogs ---- */

struct catalog *libraries_catalog(void) {
    pthread_mutex_lock(&change_mutex);
    pthread_mutex_lock(&mutex);
    struct catalog *catalog = current;
    catalog->holders++;
    pthread_mutex_unlock(&mutex);
    pthread_mutex_unlock(&change_mutex);
    return catalog;
}

bool catalog_is_current(const struct catalog *catalog) {
    return catalog == current;
}

void catalog_release(struct catalog *catalog) {
    if (catalog == NULL || --catalog->holders != 0)
        return;
    for (size_t i = 0; i < catalog->library_count; i++)
        script_release(catalog->libraries[i]);
    free(catalog->libraries);
    free(catalog->functions);
    free(catalog); /* NOLINT(clang-analyzer-unix.Malloc): `none` keeps a hold */
}

/* Any order would do, so the shorter comes first. */
static int compare_names(struct slice a, struct slice b, bool ignores_case) {
    if (a.len != b.len)
        return a.len < b.len ? -1 : 1;
    return ignores_case ? strncasecmp(a.data, b.data, a.len) : memcmp(a.data, b.data, a.len);
}

static int compare_libraries(const void *a, const void *b) {
    return compare_names((*(struct script *const *)a)->name, (*(struct script *const *)b)->name,
                         false);
}

/* A library may have names that differ only in case. The first that it registered is found. */
static int compare_functions(const void *left, const void *right) {
    const struct routine *a = *(struct routine *const *)left;
    const struct routine *b = *(struct routine *const *)right;
    int order = compare_names(a->name, b->name, true);
    if (order || a == b)
        return order;
    return (a->script == b->script ? a < b : a->script->id < b->script->id) ? -1 : 1;
}

struct routine *catalog_find_function(const struct catalog *catalog, struct slice name) {
    struct routine *found = NULL;
    for (size_t low = 0, high = catalog->function_count; low < high;) {
        size_t middle = low + (high - low) / 2;
        int order = compare_names(catalog->functions[middle]->name, name, true);
        if (order == 0)
            found = catalog->functions[middle];
        if (order < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return found;
}

static struct script *catalog_find_library(const struct catalog *catalog, struct slice name) {
    if (catalog->library_count == 0)
        return NULL;
    const struct script *wanted = &(struct script){.name = name};
    struct script **found = bsearch(&wanted, catalog->libraries, catalog->library_count,
                                    sizeof *found, compare_libraries);
    return found ? *found : NULL;
}

static struct catalog *create_catalog(size_t most_libraries) {
    struct catalog *catalog = mem_alloc(sizeof *catalog);
    *catalog = (struct catalog){1, mem_alloc((most_libraries + 1) * sizeof *catalog->libraries)};
    return catalog;
}

static void include(struct catalog *catalog, struct script *library) {
    catalog->libraries[catalog->library_count++] = script_hold(library);
    catalog->function_count += library->routine_count;
    catalog->bytes += sizeof *library + library->source.len;
}

static void sort_libraries(struct catalog *catalog) {
    qsort(catalog->libraries, catalog->library_count, sizeof *catalog->libraries,
          compare_libraries);
}

static void index_functions(struct catalog *catalog) {
    struct routine **next = mem_alloc((catalog->function_count + 1) * sizeof *next);
    catalog->functions = next;
    for (size_t i = 0; i < catalog->library_count; i++) {
        for (size_t j = 0; j < catalog->libraries[i]->routine_count; j++)
            *next++ = &catalog->libraries[i]->routines[j];
    }
    qsort(catalog->functions, catalog->function_count, sizeof *next, compare_functions);
}

static bool has_distinct_names(const struct catalog *catalog, struct buffer *why) {
    for (size_t i = 1; i < catalog->library_count; i++) {
        struct slice name = catalog->libraries[i]->name;
        if (slice_equal(name, catalog->libraries[i - 1]->name)) {
            buffer_printf(why, "ERR Library '%.*s' already exists", (int)name.len, name.data);
            return false;
        }
    }
    for (size_t i = 1; i < catalog->function_count; i++) {
        const struct routine *earlier = catalog->functions[i - 1];
        const struct routine *later = catalog->functions[i];
        if (earlier->script != later->script &&
            compare_names(earlier->name, later->name, true) == 0) {
            buffer_printf(why, "ERR Function %.*s already exists", (int)later->name.len,
                          later->name.data);
            return false;
        }
    }
    return true;
}

/* ---- Changes ---- */

void libraries_begin_change(void) {
    pthread_mutex_lock(&change_mutex);
}

void libraries_end_change(uint64_t sequence) {
    if (sequence > awaited)
        awaited = sequence;
    pthread_mutex_unlock(&change_mutex);
}

uint64_t libraries_awaited(void) {
    return awaited;
}

/* The caller holds the mutex. */
static void install(struct catalog *catalog) {
    catalog_release(atomic_exchange(&current, catalog));
}

bool libraries_add(struct script *const *libraries, size_t count, enum library_policy policy,
                   struct buffer *why) {
    pthread_mutex_lock(&mutex);
    const struct catalog *old = current;
    struct catalog *catalog = create_catalog(old->library_count + count);
    for (size_t i = 0; i < count; i++)
        include(catalog, libraries[i]);
    sort_libraries(catalog);
    const struct catalog added = {.libraries = catalog->libraries, .library_count = count};
    for (size_t i = 0; i < old->library_count && policy != LIBRARIES_FLUSH; i++) {
        if (policy == LIBRARIES_APPEND || !catalog_find_library(&added, old->libraries[i]->name))
            include(catalog, old->libraries[i]);
    }
    sort_libraries(catalog);
    index_functions(catalog);

    bool is_valid = has_distinct_names(catalog, why);
    if (is_valid)
        install(catalog);
    else
        catalog_release(catalog);
    pthread_mutex_unlock(&mutex);
    return is_valid;
}

bool libraries_delete(struct slice name) {
    pthread_mutex_lock(&mutex);
    const struct catalog *old = current;
    const struct script *doomed = catalog_find_library(old, name);
    if (doomed) {
        struct catalog *catalog = create_catalog(old->library_count);
        for (size_t i = 0; i < old->library_count; i++) {
            if (old->libraries[i] != doomed)
                include(catalog, old->libraries[i]);
        }
        index_functions(catalog);
        install(catalog);
    }
    pthread_mutex_unlock(&mutex);
    return doomed != NULL;
}

void libraries_flush(void) {
    pthread_mutex_lock(&mutex);
    none.holders++;
    install(&none);
    pthread_mutex_unlock(&mutex);
}

struct script *libraries_compile(struct slice code, struct buffer *why) {
    struct script *library = script_create_library(code, why);
    if (library == NULL)
        return NULL;
    struct machine *machine = machine_create(MOST_LIBRARY_HEAP_BYTES, why);
    if (machine == NULL || !machine_load(machine, library, why)) {
        script_release(library);
        library = NULL;
    }
    machine_destroy(machine);
    return library;
}

bool libraries_load(struct slice code, bool replaces, struct buffer *why) {
    struct script *library = libraries_compile(code, why);
    bool has_loaded =
        library && libraries_add(&library, 1, replaces ? LIBRARIES_REPLACE : LIBRARIES_APPEND, why);
    script_release(library);
    return has_loaded;
}

struct library_sources libraries_sources(void) {
    struct catalog *catalog = libraries_catalog();
    struct slice *codes = mem_alloc(catalog->library_count * sizeof *codes);
    for (size_t i = 0; i < catalog->library_count; i++)
        codes[i] = catalog->libraries[i]->source;
    return (struct library_sources){codes, catalog->library_count, catalog};
}

void library_sources_release(struct library_sources *sources) {
    free(sources->codes);
    catalog_release(sources->catalog);
}

uint64_t libraries_digest(void) {
    struct catalog *catalog = libraries_catalog();
    uint64_t digest = 0;
    for (size_t i = 0; i < catalog->library_count; i++) {
        struct slice code = catalog->libraries[i]->source;
        digest += XXH3_64bits(code.data, code.len);
    }
    catalog_release(catalog);
    return digest;
}
