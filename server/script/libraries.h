/* The libraries of functions, for the whole process. Any thread may call these, and none of them
 * records anything for the log or for replicas. A function that fails has appended Redis's error to
 * `why`, and changed nothing. */
#pragma once

#include "server/script/script.h"

/* ---- For snapshots ---- */

/* The source of each, as they are now. It stays valid, whatever changes, until it is released. */
struct library_sources {
    struct slice *codes;
    size_t count;
    struct catalog *catalog;
};

struct library_sources libraries_sources(void);

/* It accepts a zeroed one. */
void library_sources_release(struct library_sources *sources);

/* It changes whenever they do. */
uint64_t libraries_digest(void);

bool libraries_load(struct slice code, bool replaces, struct buffer *why);
void libraries_flush(void);

/* ---- The libraries at one moment. A change makes a new catalog. ---- */

struct catalog {
    _Atomic size_t holders;
    struct script **libraries; /* by name */
    size_t library_count;
    struct routine **functions; /* by name, in any letter case */
    size_t function_count;
    size_t bytes;
};

/* The caller holds what it returns. */
struct catalog *libraries_catalog(void);

/* Whether it is the latest. This takes no lock. */
bool catalog_is_current(const struct catalog *catalog);

/* It accepts NULL. */
void catalog_release(struct catalog *catalog);

/* NULL if there is none of that name. */
struct routine *catalog_find_function(const struct catalog *catalog, struct slice name);

/* ---- Changes ---- */

/* A client's change goes between these two, with its recording, so that the changes and the commit
 * stream have one order. Nobody sees it before the second, which is given its record's number or 0.
 */
void libraries_begin_change(void);
void libraries_end_change(uint64_t sequence);

/* The record that a reply must wait for, if it shows a catalog that was obtained before this call.
 */
uint64_t libraries_awaited(void);

/* Compiles it and runs its top level. The caller holds what it returns, unless that is NULL. */
struct script *libraries_compile(struct slice code, struct buffer *why);

enum library_policy {
    LIBRARIES_APPEND,
    LIBRARIES_REPLACE, /* those of the same names */
    LIBRARIES_FLUSH,   /* all the others */
};

/* Adds all of them, or none. The caller keeps its holds. */
bool libraries_add(struct script *const *libraries, size_t count, enum library_policy policy,
                   struct buffer *why);

/* Returns whether there was one. */
bool libraries_delete(struct slice name);
