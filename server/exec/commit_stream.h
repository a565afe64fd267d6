/* The writes that have committed, a record to a commit, in an order that agrees with the commits'.
 *
 * 1. A commit takes the next sequence number while it holds its stripes, and leaves its record in
 *    its thread's lane. That counter is all that committing threads share.
 * 2. Whoever needs the records pumps: under one mutex it merges the lanes, stops at the first gap,
 *    and hands the records to the log. A loop does that itself, once for a whole round.
 * 3. A record is *safe* once the log says so or, with no log, once it has been pumped. Only safe
 *    records go to replicas, and a reply or message leaves only when what it shows is safe.
 * 4. A commit whose writes are not all for both consumers has a record for each.
 */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/slice.h"

struct commit_stream;
struct hub;
struct inbox;

enum commit_consumer_kind {
    CONSUMER_LOG,
    CONSUMER_REPLICAS,
    CONSUMER_KINDS,
};

struct commit_record {
    uint64_t sequence;     /* the first is 1 */
    uint32_t first_db;     /* selected at the start of `commands` */
    uint32_t last_db;      /* and at the end */
    uint32_t audience;     /* a bit for each kind of consumer that it is for */
    bool has_many;         /* writes, which must be replayed as one transaction */
    struct slice commands; /* the writes in RESP, with a SELECT wherever the database changes */
};

struct commit_stream *commit_stream_create(struct hub *hub);
void commit_stream_destroy(struct commit_stream *stream);

/* ---- Consumers ---- */

/* Both functions run under the stream's mutex, on any thread but a worker, often a loop. They must
 * be quick, and must not call the stream. */
struct commit_consumer {
    /* Every record that is for it, in turn. It is valid until this returns. */
    void (*take)(void *context, const struct commit_record *record);

    /* After a run of records, which ended with number `taken`; for the log, perhaps after none.
     * The log returns the number up to which they are safe. Anyone else's result is ignored. */
    uint64_t (*flush)(void *context, uint64_t taken);
    void *context;
};

/* A consumer attaches, calls record_start(), notes the position as it opens a snapshot, and ignores
 * the records up to that. The rest are exactly what the snapshot lacks. Not for a worker. */
void commit_stream_attach(struct commit_stream *stream, enum commit_consumer_kind kind,
                          struct commit_consumer consumer);

/* When this returns, its functions are no longer called. */
void commit_stream_detach(struct commit_stream *stream, enum commit_consumer_kind kind);

/* The last number that was given out, and the last that is safe. Neither takes a lock. */
uint64_t commit_stream_position(const struct commit_stream *stream);
uint64_t commit_stream_safe(const struct commit_stream *stream);

/* For a thread that is neither a loop nor a worker. Locking brings the log's `take` up to date, and
 * keeps the consumers' functions from running; unlocking flushes them. Both together are a pump,
 * which whoever commits with no client to answer should do now and then, holding no stripe. */
void commit_stream_lock(struct commit_stream *stream);
void commit_stream_unlock(struct commit_stream *stream);
void commit_stream_pump(struct commit_stream *stream);

/* ---- For loops ---- */

/* As commit_stream_lock(), unless another thread has the lock: it may be waiting for the disk. */
bool commit_stream_try_lock(struct commit_stream *stream);

/* Whether that record is safe, after pumping if that may help. If not, the inbox is asked to retry
 * when it is worth asking again. It never waits for another thread. */
bool commit_stream_secure(struct commit_stream *stream, uint64_t sequence, struct inbox *inbox);

/* ---- For the outbox ---- */

struct commit_receipt {
    uint64_t awaited; /* the record's number, or 0 if no reply need wait for it */
    bool has_other_effects;
};

/* Makes one record of the writes among `effects`, if there are any. It takes no lock. */
struct commit_receipt commit_stream_append(struct commit_stream *stream, struct slice effects);
