/* A script's source and what is known about it: an EVAL script, or a library of functions. Once it
 * is shared it never changes, but for the atomic fields. */
#pragma once

#include <stdatomic.h>
#include <stdint.h>

#include "base/arena.h"
#include "base/buffer.h"

enum {
    SHA_CHARS = 40
};

enum script_flag {
    SCRIPT_NO_WRITES = 1 << 0,
    SCRIPT_ALLOW_OOM = 1 << 1,
    SCRIPT_ALLOW_STALE = 1 << 2,
    SCRIPT_NO_CLUSTER = 1 << 3,
    SCRIPT_ALLOW_CROSS_SLOT_KEYS = 1 << 4,
    SCRIPT_ATOMIC = 1 << 5,
    SCRIPT_DECLARES_FLAGS = 1 << 6, /* it is a function, or starts with #! */
};

/* Those of the flags that have names, by bit. It ends with NULL. */
extern const char *const script_flag_names[];

/* Returns 0 for an unknown name. */
uint32_t script_flag_named(struct slice name);

/* What can be called: an EVAL script's body, or one function of a library. */
struct routine {
    struct script *script;
    struct slice name;        /* the digest, for an EVAL script */
    struct slice description; /* its `data` is NULL if there is none */
    uint32_t flags;

    /* What earlier runs suggest of the next. Nothing depends on their being right. */
    _Atomic bool is_long;
    _Atomic uint32_t calls;
    _Atomic uint64_t spoiled_key_hash;
};

struct script {
    _Atomic size_t holders;
    _Atomic bool is_flushed; /* out of the cache */
    struct script *next;     /* the cache's */

    uint64_t id; /* no other has had it */
    bool is_library;
    bool has_compiled;
    bool is_slow_to_load; /* so no loop should compile it */
    struct slice name;    /* the digest, for an EVAL script */
    struct slice source;
    struct slice body; /* the source without its #!, on the same lines */
    struct routine *routines;
    size_t routine_count;
    size_t routines_capacity;
    struct arena memory;
};

/* In lower case, with no NUL. */
void script_digest(struct slice source, char sha[static SHA_CHARS]);

/* Both copy the source and read its first line, but compile nothing: a library has no routines yet.
 * They return NULL, having appended Redis's error to `why`, or a script that the caller holds. */
struct script *script_create(struct slice source, const char sha[static SHA_CHARS],
                             struct buffer *why);
struct script *script_create_library(struct slice source, struct buffer *why);

/* Copies the two texts. Earlier routines may move. */
void script_add_routine(struct script *script, struct slice name, struct slice description,
                        uint32_t flags);

/* Whether it may name a library or a function. */
bool script_is_valid_name(struct slice name);
#define SCRIPT_INVALID_NAME                                                                        \
    "ERR Library names can only contain letters, numbers, or underscores(_) and must be at least " \
    "one character long"

struct script *script_hold(struct script *script);

/* It accepts NULL. */
void script_release(struct script *script);

/* Writes a hint only when it changes, so that its cache line stays shared. */
#define ROUTINE_HINT(hint, value)                                           \
    do {                                                                    \
        if (atomic_load_explicit(&(hint), memory_order_relaxed) != (value)) \
            atomic_store_explicit(&(hint), value, memory_order_relaxed);    \
    } while (0)
