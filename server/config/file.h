/* Loads directives into a struct config: the lines of files in Redis's syntax, and flags.
 * A function stops at the first fault, and appends its place and cause to `why`. */
#pragma once

#include <stdio.h>
#include <sys/types.h>

#include "server/config/settings.h"

enum {
    CONFIG_MAX_INCLUDE_DEPTH = 16,
    CONFIG_MAX_INCLUDED_FILES = 1024,
};

/* Zero it, set the first group of fields as needed, and call config_loader_start(). */
struct config_loader {
    /* A trial follows `dir` only in order to find included files; otherwise it is entered. */
    bool is_trial;
    /* Told of each line that gives a value. Lines are numbered from 1 in each file. */
    void (*note)(void *context, const struct setting *setting, size_t line, bool is_included);
    void *context;

    struct config *config;
    struct buffer directory;     /* where relative paths start */
    bool has_absolute_directory; /* it does not depend on where the server was started */
    bool was_named[SETTINGS_MAX];
    struct {
        dev_t device;
        ino_t inode;
    } including[CONFIG_MAX_INCLUDE_DEPTH];
    size_t depth;
    size_t included_files;
    size_t bytes;
};

/* `config` has its defaults, and outlives the loader. */
void config_loader_start(struct config_loader *loader, struct config *config,
                         const char *directory);
void config_loader_free(struct config_loader *loader);

/* `name` is for messages. */
bool config_load_file(struct config_loader *loader, FILE *file, const char *name,
                      struct buffer *why);
bool config_load_text(struct config_loader *loader, struct slice text, const char *name,
                      struct buffer *why);

/* `words` is a name without its dashes, and its values. */
bool config_load_flag(struct config_loader *loader, const struct slice *words, size_t count,
                      struct buffer *why);

/* Whether a file or a flag may name it. */
bool config_is_directive(struct slice name);
