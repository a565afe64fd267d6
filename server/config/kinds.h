/* How each kind of setting is read from text, and shown as text. */
#pragma once

#include "server/config/settings.h"

typedef bool setting_parse_fn(const struct setting *setting, struct config *config,
                              const struct slice *words, size_t count, struct buffer *why);

struct setting_kind {
    /* It changes nothing outside `config`, which may be a trial. Whether it succeeds depends on the
     * words alone, for any setting that can change live. */
    setting_parse_fn *parse;
    /* Prints what `parse` takes. Without it, CONFIG does not know the setting. */
    void (*show)(const struct setting *setting, const struct config *config, struct buffer *text);
    bool is_list; /* otherwise `parse` is given exactly one word */
    const char *placeholder;
    void (*release)(const struct setting *setting, struct config *config); /* may be NULL */
    /* If lines accumulate, this takes all but the first. One empty word clears the value. */
    setting_parse_fn *add;
    size_t words_per_line; /* for CONFIG REWRITE, if a list is best written on several lines */
};

extern const struct setting_kind kind_integer;
extern const struct setting_kind kind_bytes; /* an integer that may have a unit */
extern const struct setting_kind kind_choice;
extern const struct setting_kind kind_boolean; /* 0 or 1 */
extern const struct setting_kind kind_text;    /* a struct buffer; read it with config_text() */
extern const struct setting_kind kind_path;    /* a text without a NUL */
extern const struct setting_kind kind_lines;   /* a struct config_lines, of files and flags only */
extern const struct setting_kind kind_addresses;
extern const struct setting_kind kind_directory;
extern const struct setting_kind kind_output_limits;
extern const struct setting_kind kind_event_classes;

/* For a feature that is missing: only the initial value, which turns it off, is accepted. */
extern const struct setting_kind kind_unimplemented;

/* For a `parse`: appends the cause, and returns false. */
static inline bool kind_refuse(struct buffer *why, const char *cause) {
    buffer_printf(why, "%s", cause);
    return false;
}
