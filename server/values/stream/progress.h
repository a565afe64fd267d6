/* How far a group has read, in entries. Deletions can make that unknowable; it is known in just the
 * cases in which Redis knows it. */
#pragma once

#include "server/values/stream/group.h"

/* Moves the group on to `id`, the next live entry. `first` is the stream's first live entry. */
void progress_advance(const struct stream *stream, struct stream_id first, struct group *group,
                      struct stream_id id);

/* The entries that the group has yet to read. Returns false if that is unknown. */
bool progress_lag(const struct stream *stream, const struct group *group, int64_t *lag);
