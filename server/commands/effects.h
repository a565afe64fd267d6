/* Staged effects: what a command wants done once, and only if it commits. A handler appends them to
 * its call's buffer as it does its reply, so a rollback discards them as it does replies. They are
 * self-contained, and may be copied as bytes. */
#pragma once

#include <stdint.h>

#include "base/buffer.h"
#include "server/config/config.h"

enum effect_kind {
    EFFECT_EVENT,         /* `text` happened to the key `name`; `detail` is the setting */
    EFFECT_MESSAGE,       /* `text` for the channel `name` */
    EFFECT_SHARD_MESSAGE, /* the same, for a shard channel */
    EFFECT_MONITORED,     /* `text` is a line for MONITOR, in RESP */
    EFFECT_LOG,           /* `text` for the log; `detail` is a log_level */
    EFFECT_KEY_READY,     /* the key `name` may have something for its waiters */
    EFFECT_DB_READY,      /* any key of `db` may */
    EFFECT_ALL_FLUSHED,   /* FLUSHALL has run */
    EFFECT_WRITE,         /* `text` is a command in RESP, for `db`; see record.h */
};

/* The `detail` of an EFFECT_WRITE. */
enum write_detail {
    WRITE_NOT_LOGGED = 1 << 0,
    WRITE_NOT_REPLICATED = 1 << 1,
    WRITE_NOT_AWAITED = 1 << 2, /* no reply waits for the log to have it, as for an expiry */
};

struct effect {
    enum effect_kind kind;
    uint32_t db;
    uint64_t detail; /* a key's hash, unless said otherwise */
    struct slice name;
    struct slice text;
};

static inline bool effect_is_for_waiters(const struct effect *effect) {
    return effect->kind == EFFECT_KEY_READY || effect->kind == EFFECT_DB_READY;
}

/* Where a call's effects go. */
struct effects {
    struct buffer staged;
    const struct config *config;
    /* NULL in a transaction, since a waiter may yet come before it commits. */
    const _Atomic size_t *waiter_count;
    struct hub *hub;       /* for the commands that the layer above adds */
    struct caller *caller; /* NULL if the work is no client's */
};

static inline bool effects_may_have_waiters(const struct effects *effects) {
    return effects->waiter_count == NULL || atomic_load(effects->waiter_count) != 0;
}

void effects_add(struct buffer *effects, const struct effect *effect);

/* Takes the first effect off `rest`, and points into it. Returns false if there is none. */
bool effects_next(struct slice *rest, struct effect *effect);
