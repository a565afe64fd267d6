/* Writing one value, without fields whose deadlines are before `cutoff_ms`. Nothing here calls the
 * engine.
 *
 * Lists and streams are written node by node. Other collections go element by element, in the plain
 * types that Redis then packs by its own settings. So no value is ever held twice. */
#pragma once

#include "server/storage/rdb/output.h"
#include "server/values/stream/stream.h"

enum rdb_type encode_type_of(const struct stm_entry *entry, int64_t cutoff_ms);

/* What follows the type, and in a file the key. */
void encode_value(struct rdb_output *output, const struct stm_entry *entry, int64_t cutoff_ms);

void encode_stream(struct rdb_output *output, const struct stream *stream);

/* Writes RDB_AUX_ACTIVE_TIMES, unless a reader would assume the same. */
void encode_active_times(struct rdb_output *output, const struct stream *stream);
