/* The table of settings. It drives flags, file lines, `--help`, CONFIG GET and CONFIG SET.
 *
 * A function that returns false has appended the cause to `why`. Where Redis has the same cause,
 * the words are Redis's, since CONFIG SET sends them to clients.
 */
#pragma once

#include "base/buffer.h"
#include "server/config/config.h"

enum {
    SETTINGS_MAX = 512
};

struct setting_kind;

enum setting_change {
    SETTING_LIVE,      /* CONFIG SET may change it */
    SETTING_FIXED,     /* only at the start */
    SETTING_PROTECTED, /* live only for a trusted client, since it could do harm */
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
    bool is_secret;                 /* its value never goes into a log, SLOWLOG or MONITOR */
    const struct setting *alias_of; /* in the rows that are made for old_names.h */
};

size_t settings_count(void);
const struct setting *settings_at(size_t index);
size_t settings_index(const struct setting *setting);

static inline const struct setting *settings_principal(const struct setting *setting) {
    return setting->alias_of ? setting->alias_of : setting;
}

extern const char *const settings_policy_names[]; /* by stm_policy */

/* Takes any letter case, and returns NULL for an unknown name. */
const struct setting *settings_find(struct slice name);

/* Also true of a name that is not in the table, since it may be a slip for one that is secret. */
bool settings_is_secret(struct slice name);

/* ---- Before the server starts ---- */

/* Gives every setting its default. That of `bind` depends on whether a file is to be read. */
void settings_init(struct config *config, bool has_file);

/* A flag or a line of a file, with at least one value. */
bool settings_assign(struct config *config, const struct setting *setting,
                     const struct slice *values, size_t count, bool is_repeat, struct buffer *why);

/* Has `follow` called after CONFIG SET has given the setting a value, on that client's loop, one
 * update at a time. If it returns false, having changed nothing, the whole update is taken back and
 * the followers that had accepted it are called again. */
typedef bool settings_follow_fn(void *context, struct buffer *why);
void settings_follow(const char *name, settings_follow_fn *follow, void *context);

/* For a change that cannot be taken back. `adopt` is called as a follower is, but only once every
 * follower has accepted, whenever it was registered; and it cannot refuse. */
typedef void settings_adopt_fn(void *context);
void settings_adopt(const char *name, settings_adopt_fn *adopt, void *context);

/* Has CONFIG REWRITE replace a kind_lines directive's lines with those that `list` appends, each
 * whole and ended by LF. Call it once they are in force: `list` is called now, and on any loop. */
typedef void settings_lines_fn(void *context, struct buffer *text);
void settings_rewrite_with(const char *name, settings_lines_fn *list, void *context);

/* ---- While it runs, from any thread ---- */

struct settings_refusal {
    struct slice name;
    bool is_unknown; /* if not, `why` has the cause */
    struct buffer why;
};

/* `pairs` holds a name and its value, `count` times. Makes all of the changes, or none. */
bool settings_update(struct config *config, const struct slice *pairs, size_t count,
                     bool is_trusted, struct settings_refusal *refusal);

/* Visits every value that can be shown, with no update half-made. `visit` runs under a lock. */
typedef void settings_visit_fn(void *context, size_t index, struct slice value);
void settings_read(const struct config *config, settings_visit_fn *visit, void *context);
