/* IDs, ranges and entries, as arguments and as replies. A parser that returns false has written
 * Redis's error as the reply. */
#pragma once

#include "server/commands/argument.h"
#include "server/commands/reply.h"
#include "server/values/stream/stream.h"

static inline bool argument_natural(struct call *call, size_t index, const char *if_negative,
                                    int64_t *value) {
    return argument_integer(call, index, value) &&
           (*value >= 0 || reply_refusal(call, if_negative));
}

void reply_invalid_id(struct call *call);

/* "ms-seq", or "ms" for "ms-0". */
bool argument_id(struct call *call, size_t index, struct stream_id *id);

/* The same, or "-" or "+". */
bool argument_id_or_extreme(struct call *call, size_t index, struct stream_id *id);

/* All the arguments from `index` on, in scratch memory. NULL after an error. */
struct stream_id *argument_ids(struct call *call, size_t index);

/* An end of a range. A "(" leaves the ID out, and a bare time takes in all its IDs. */
bool argument_range_start(struct call *call, size_t index, struct stream_id *id);
bool argument_range_end(struct call *call, size_t index, struct stream_id *id);

/* Whether argument `index` is the word, and another argument follows it. */
static inline bool argument_is_option(const struct call *call, size_t index, const char *word) {
    return index + 1 < call_argc(call) && argument_is(call, index, word);
}

void reply_id(struct call *call, struct stream_id id);
void reply_entry(struct call *call, struct stream_entry entry);

/* An array of at most `limit` entries. */
void reply_entries(struct call *call, const struct stream *stream, struct stream_range range,
                   enum stream_direction direction, size_t limit);
