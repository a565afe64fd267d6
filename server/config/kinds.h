/* How each kind of setting is read from text, and shown as text. */
#pragma once

#include "server/config/settings.h"

struct setting_kind {
    /* Whether it succeeds depends on the words alone, for any setting that can change live. */
    bool (*parse)(const struct setting *setting, struct config *config, const struct slice *words,
                  size_t count, struct buffer *why);
    void (*show)(const struct setting *setting, const struct config *config, struct buffer *text);
    bool is_list; /* otherwise `parse` is given exactly one word */
    const char *placeholder;
    void (*release)(const struct setting *setting, struct config *config); /* may be NULL */
};

extern const struct setting_kind kind_integer;
extern const struct setting_kind kind_bytes; /* an integer that may have a unit */
extern const struct setting_kind kind_choice;
extern const struct setting_kind kind_boolean; /* 0 or 1 */
extern const struct setting_kind kind_text;    /* a struct buffer; read it with config_text() */
extern const struct setting_kind kind_addresses;
extern const struct setting_kind kind_directory;
extern const struct setting_kind kind_output_limits;
extern const struct setting_kind kind_event_classes;

/* For a feature that is missing: only the initial value, which turns it off, is accepted. */
extern const struct setting_kind kind_unimplemented;
