#include "server/exec/tracking/prefixes.h"

#include "base/mem.h"

void prefixes_clear(struct prefixes *prefixes) {
    for (size_t i = 0; i < prefixes->count; i++)
        free((char *)prefixes->items[i].data);
    free(prefixes->items);
    *prefixes = (struct prefixes){0};
}

bool prefixes_overlap(struct slice a, struct slice b) {
    return memcmp(a.data, b.data, a.len < b.len ? a.len : b.len) == 0;
}

/* How many sort no later than the text. Only the last of them can start it. */
static size_t count_up_to(const struct prefixes *prefixes, struct slice text) {
    size_t low = 0;
    for (size_t high = prefixes->count; low < high;) {
        size_t middle = (low + high) / 2;
        if (slice_compare(prefixes->items[middle], text) <= 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

const struct slice *prefixes_find(const struct prefixes *prefixes, struct slice text) {
    size_t at = count_up_to(prefixes, text);
    return at && prefixes_overlap(prefixes->items[at - 1], text) ? &prefixes->items[at - 1] : NULL;
}

const struct slice *prefixes_find_overlap(const struct prefixes *prefixes, struct slice prefix) {
    size_t at = count_up_to(prefixes, prefix);
    if (at < prefixes->count && prefixes_overlap(prefixes->items[at], prefix))
        return &prefixes->items[at];
    return prefixes_find(prefixes, prefix);
}

void prefixes_add(struct prefixes *prefixes, struct slice prefix) {
    if (prefixes_find(prefixes, prefix))
        return;
    if (prefix.len == 0)
        prefixes_clear(prefixes);
    size_t at = count_up_to(prefixes, prefix);
    prefixes->items = mem_resize(prefixes->items, (prefixes->count + 1) * sizeof prefix);
    memmove(&prefixes->items[at + 1], &prefixes->items[at],
            (prefixes->count++ - at) * sizeof prefix);
    prefix.data = memcpy(mem_alloc(prefix.len + 1), prefix.data, prefix.len);
    prefixes->items[at] = prefix;
}
