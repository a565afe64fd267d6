#include "server/values/stream/progress.h"

/* Whether a deletion may have left a gap among the live entries, at `id` or later. */
static bool has_gap_from(const struct stream *stream, struct stream_id first, struct stream_id id) {
    struct stream_id gap = stream->max_deleted_id;
    return stream->length > 0 && !stream_id_equal(gap, STREAM_ID_MIN) &&
           !stream_id_less(gap, first) && !stream_id_less(gap, id);
}

/* The entries ever added up to `id`. That can be told only at the ends of the stream. */
static int64_t position_of(const struct stream *stream, struct stream_id first,
                           struct stream_id id) {
    if (stream_id_less(stream->last_id, id))
        return ENTRIES_READ_UNKNOWN;
    if (stream->length == 0 || stream_id_equal(id, stream->last_id))
        return (int64_t)stream->entries_added;
    if (stream_id_less(first, id) || has_gap_from(stream, first, first))
        return ENTRIES_READ_UNKNOWN;
    return (int64_t)(stream->entries_added - stream->length + stream_id_equal(id, first));
}

/* Clients may set the counters to anything, so the arithmetic is unsigned, and wraps. */
void progress_advance(const struct stream *stream, struct stream_id first, struct group *group,
                      struct stream_id id) {
    struct group_state *state = &group->state;
    if (state->entries_read != ENTRIES_READ_UNKNOWN && !has_gap_from(stream, first, id))
        state->entries_read = (int64_t)((uint64_t)state->entries_read + 1);
    else
        state->entries_read = position_of(stream, first, id);
    state->last_delivered = id;
}

bool progress_lag(const struct stream *stream, const struct group *group, int64_t *lag) {
    if (stream->entries_added == 0) {
        *lag = 0;
        return true;
    }
    struct stream_id first = stream_edge_id(stream, STREAM_FORWARD);
    int64_t read = group->state.entries_read;
    if (read == ENTRIES_READ_UNKNOWN || has_gap_from(stream, first, group->state.last_delivered))
        read = position_of(stream, first, group->state.last_delivered);
    *lag = (int64_t)(stream->entries_added - (uint64_t)read);
    return read != ENTRIES_READ_UNKNOWN;
}
