/* Which of a request's arguments are keys, for a command whose keys move. */
#pragma once

#include "server/commands/call.h"

/* Arguments `first` up to, but not including, `end`. */
struct key_span {
    size_t first;
    size_t end;
};

/* The keys of the command's `moving_keys`. The span is empty if there are none, or if the request
 * is so malformed that its handler will refuse it without touching a key. */
struct key_span request_moving_keys(const struct request *request);

/* The first of the command's fixed `keys`, or 0 if this request has none. */
size_t request_first_key(const struct request *request);

/* The key_flags of one of the command's fixed `keys`, in this request. */
uint32_t request_key_flags(const struct request *request, size_t index);
