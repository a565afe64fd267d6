/* The function libraries, as snapshots have them. */
#pragma once

#include <stdint.h>

#include "base/buffer.h"

struct function_list {
    struct slice *sources;
    size_t count;
    size_t capacity;
};

/* A copy. */
struct function_list functions_list(void);
void functions_free_list(struct function_list *list);

/* It changes whenever they do. */
uint64_t functions_digest(void);

/* As an rdb_loading's `function`. */
bool functions_load(void *context, struct slice code, struct buffer *reason);
void functions_flush(void);
