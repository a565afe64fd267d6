#include "server/config/topics.h"

#include <assert.h>
#include <pthread.h>

enum {
    MOST_SETTINGS = 512
};

static const struct setting *const topics[] = {
    settings_core,
    settings_encodings,
    /* This one stays last. */
    settings_missing,
};

static const struct setting *rows[MOST_SETTINGS];
static size_t row_count;
static pthread_once_t rows_once = PTHREAD_ONCE_INIT;

static const struct setting *find_row(struct slice name) {
    for (size_t i = 0; i < row_count; i++) {
        if (slice_is(name, rows[i]->name))
            return rows[i];
    }
    return NULL;
}

static void gather_rows(void) {
    for (size_t i = 0; i < sizeof topics / sizeof *topics; i++) {
        for (const struct setting *setting = topics[i]; setting->name; setting++) {
            assert(row_count < MOST_SETTINGS);
            if (find_row(slice_of(setting->name)) == NULL)
                rows[row_count++] = setting;
        }
    }
}

size_t settings_count(void) {
    pthread_once(&rows_once, gather_rows);
    return row_count;
}

const struct setting *settings_at(size_t index) {
    return index < settings_count() ? rows[index] : NULL;
}

const struct setting *settings_find(struct slice name) {
    pthread_once(&rows_once, gather_rows);
    return find_row(name);
}
