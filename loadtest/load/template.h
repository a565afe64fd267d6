/* A command rendered as RESP once, so that sending it is a copy and a patch of its key digits.
 * The placeholder is as long as the number that replaces it, so no length ever changes. */
#pragma once

#include <stdint.h>

#include "base/buffer.h"

#define TEMPLATE_PLACEHOLDER "__rand_int__"

enum {
    TEMPLATE_DIGITS = sizeof TEMPLATE_PLACEHOLDER - 1
};

struct template {
    struct buffer bytes;
    size_t *slots; /* the offset of each placeholder */
    size_t slot_count;
};

/* Every word is taken as it stands. */
struct template template_from_words(const struct slice *words, size_t count);

/* Words are separated by spaces, and two are special: `__value__` becomes `value`, and any last
 * words
 * `__number__` are left for the caller to append. A line that ends in CRLF is an inline command. */
struct template template_from_line(const char *line, struct slice value);

void template_free(struct template *template);

/* Appends the command with its placeholders still in it, and returns where it starts. */
static inline char *template_copy(const struct template *template, struct buffer *out) {
    char *copy = buffer_reserve(out, template->bytes.len);
    out->len += template->bytes.len;
    return memcpy(copy, template->bytes.data, template->bytes.len);
}

/* Writes TEMPLATE_DIGITS digits, with leading zeros. */
void template_patch(char *slot, uint64_t number);

/* Appends the command with `key` in every slot. */
void template_write(const struct template *template, struct buffer *out, uint64_t key);
