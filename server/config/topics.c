#include "server/config/topics.h"

#include <assert.h>
#include <pthread.h>

#include "server/config/old_names.h"

static const struct setting *const topics[] = {
    settings_core,
    settings_scripting,
    settings_process,
    settings_access,
    settings_tls,
    settings_interactive,
    settings_observing,
    settings_replication,
    settings_encodings,
    settings_durability,
    settings_memory,
    /* This stays last. */
    settings_unsafe,
};

static struct setting rows[SETTINGS_MAX];
static size_t row_count;
static pthread_once_t rows_once = PTHREAD_ONCE_INIT;

static const struct setting *find_row(struct slice name) {
    for (size_t i = 0; i < row_count; i++) {
        if (slice_is(name, rows[i].name))
            return &rows[i];
    }
    return NULL;
}

static void add_row(struct setting row) {
    assert(row_count < SETTINGS_MAX);
    if (find_row(slice_of(row.name)) == NULL)
        rows[row_count++] = row;
}

static void gather_rows(void) {
    for (size_t i = 0; i < sizeof topics / sizeof *topics; i++) {
        for (const struct setting *setting = topics[i]; setting->name; setting++)
            add_row(*setting);
    }
    for (const struct old_name *name = old_names; name->old; name++) {
        const struct setting *principal = find_row(slice_of(name->current));
        if (principal == NULL)
            continue;
        struct setting alias = *principal;
        alias.name = name->old;
        alias.alias_of = principal;
        add_row(alias);
    }
}

size_t settings_count(void) {
    pthread_once(&rows_once, gather_rows);
    return row_count;
}

const struct setting *settings_at(size_t index) {
    return index < settings_count() ? &rows[index] : NULL;
}

size_t settings_index(const struct setting *setting) {
    return (size_t)(setting - rows);
}

const struct setting *settings_find(struct slice name) {
    pthread_once(&rows_once, gather_rows);
    return find_row(name);
}
