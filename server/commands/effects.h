/* Staged effects: what a command wants done once, and only if it commits. A handler appends them to
 * its call's buffer as it does its reply, so a rollback discards them as it does replies. They are
 * self-contained, and may be copied as bytes. */
#pragma once

#include <stdint.h>

#include "base/buffer.h"

enum effect_kind {
    EFFECT_EVENT,         /* `text` happened to the key `name`; `detail` is the event's class */
    EFFECT_MESSAGE,       /* `text` for the channel `name` */
    EFFECT_SHARD_MESSAGE, /* the same, for a shard channel */
    EFFECT_KEY_READY,     /* the key `name` may have something for its waiters */
    EFFECT_DB_READY,      /* any key of `db` may */
};

struct effect {
    enum effect_kind kind;
    uint32_t db;
    uint64_t detail; /* a key's hash, unless said otherwise */
    struct slice name;
    struct slice text;
};

void effects_add(struct buffer *effects, const struct effect *effect);

/* Takes the first effect off `rest`, and points into it. Returns false if there is none. */
bool effects_next(struct slice *rest, struct effect *effect);
