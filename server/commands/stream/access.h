/* How the stream commands reach a stream, a group and a consumer. Whatever returns false has
 * written Redis's error as the reply. */
#pragma once

#include "server/commands/lookup.h"
#include "server/commands/record.h"
#include "server/values/stream/group.h"

struct stream_handle {
    struct stm_key key;
    const struct stream *stream; /* NULL if the key is absent */
    const struct stm_entry *entry;
    struct stream *edited;
};

/* Argument `index` as a stream, perhaps absent. */
bool lookup_stream(struct call *call, size_t index, enum lookup_purpose purpose,
                   struct stream_handle *handle);

/* The same, but it must exist. */
bool lookup_existing_stream(struct call *call, size_t index, enum lookup_purpose purpose,
                            struct stream_handle *handle);

/* The stream and the group that arguments 1 and 2 name. Both must exist. */
bool lookup_group(struct call *call, struct stream_handle *handle, struct group *group);

/* For XGROUP and XINFO: the group that argument 3 names, in a stream that exists. */
bool lookup_subcommand_group(struct call *call, const struct stream_handle *handle,
                             struct group *group);

/* `context` ends the sentence. */
void reply_no_key_or_group(struct call *call, struct slice key, struct slice group,
                           const char *context);

/* Writes the key, and creates the stream if need be. The first call ends the validity of readers
 * and walks; later ones are free. No other key may be used between them. */
struct stream *edit_stream(struct call *call, struct stream_handle *handle);

/* Finds or creates the consumer, and notes that it was seen. The caller saves it. */
struct consumer meet_consumer(struct call *call, struct stream_handle *handle,
                              const struct group *group, struct slice name);

/* ---- Recording what a read or a claim did to a group. Consumers' times are left out. ---- */

/* A slice that lasts as long as the enclosing block. */
#define RECORD_ID(id) stream_id_format(id, (char[STREAM_ID_MAX_CHARS]){0})

void record_position(struct call *call, const struct stream_handle *handle,
                     const struct group *group);

/* The entry is in the stream. */
void record_delivery(struct call *call, const struct stream_handle *handle,
                     const struct group *group, struct slice consumer,
                     const struct pending *pending);

/* The clock may have been set back since. */
static inline int64_t ms_since(const struct call *call, int64_t time_ms) {
    int64_t now_ms = stm_now(call->txn);
    return now_ms > time_ms ? now_ms - time_ms : 0;
}
