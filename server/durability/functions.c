#include "server/durability/functions.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "base/mem.h"
#include "server/script/libraries.h"

static void add_copy(void *context, struct slice code) {
    struct function_list *list = context;
    if (list->count == list->capacity)
        list->sources =
            mem_grow(list->sources, &list->capacity, list->count + 1, sizeof *list->sources);
    list->sources[list->count++] =
        (struct slice){memcpy(mem_alloc(code.len), code.data, code.len), code.len};
}

struct function_list functions_list(void) {
    struct function_list list = {0};
    libraries_each(add_copy, &list);
    return list;
}

void functions_free_list(struct function_list *list) {
    for (size_t i = 0; i < list->count; i++)
        free((char *)list->sources[i].data);
    free(list->sources);
}

static void add_to_digest(void *digest, struct slice code) {
    *(uint64_t *)digest += XXH3_64bits(code.data, code.len);
}

uint64_t functions_digest(void) {
    uint64_t digest = 0;
    libraries_each(add_to_digest, &digest);
    return digest;
}

bool functions_load(void *context, struct slice code, struct buffer *reason) {
    (void)context;
    return libraries_load(code, false, reason);
}

void functions_flush(void) {
    libraries_flush();
}
