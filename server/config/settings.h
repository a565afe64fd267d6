/* The table of settings. It drives flags, file lines, `--help`, CONFIG GET and CONFIG SET.
 *
 * A function that returns false has appended the cause to `why`. Where Redis has the same cause,
 * the words are Redis's, since CONFIG SET sends them to clients.
 */
#pragma once

#include "base/buffer.h"
#include "server/config/config.h"

struct setting_kind;

enum setting_change {
    SETTING_LIVE,      /* CONFIG SET may change it */
    SETTING_FIXED,     /* only at the start */
    SETTING_PROTECTED, /* the same, because a client could do harm with it */
};

struct setting {
    const char *name;
    const struct setting_kind *kind;
    const char *initial; /* NULL: the number of CPUs */
    enum setting_change change;
    size_t offset; /* in struct config, of a number, a choice or a text */
    int64_t min;
    int64_t max;
    const char *const *choices; /* in the order of their numbers; ends with NULL */
    const char *help;
};

size_t settings_count(void);
const struct setting *settings_at(size_t index);

extern const char *const settings_policy_names[]; /* by stm_policy */

/* Takes any letter case, and returns NULL for an unknown name. */
const struct setting *settings_find(struct slice name);

/* ---- Before the server starts ---- */

/* Gives every setting its default. */
void settings_init(struct config *config);

/* A flag or a line of a file. */
bool settings_assign(struct config *config, struct slice name, const struct slice *values,
                     size_t count, struct buffer *why);

/* Has `follow` called after CONFIG SET has given the setting a value, on that client's loop, one
 * update at a time. If it returns false, having changed nothing, the whole update is taken back and
 * the followers that had accepted it are called again. */
typedef bool settings_follow_fn(void *context, struct buffer *why);
void settings_follow(const char *name, settings_follow_fn *follow, void *context);

/* ---- While it runs, from any thread ---- */

struct settings_refusal {
    struct slice name;
    bool is_unknown; /* if not, `why` has the cause */
    struct buffer why;
};

/* `pairs` holds a name and its value, `count` times. Makes all of the changes, or none. */
bool settings_update(struct config *config, const struct slice *pairs, size_t count,
                     struct settings_refusal *refusal);

/* Visits every setting's value, with no update half-made. `visit` runs under a lock. */
typedef void settings_visit_fn(void *context, size_t index, struct slice value);
void settings_read(const struct config *config, settings_visit_fn *visit, void *context);
