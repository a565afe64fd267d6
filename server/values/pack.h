/* A pack: a run of elements, end to end in plain bytes, with no header and no alignment.
 *
 * 1. An element starts and ends with a tag, and either tag gives its size, so a pack is walked in
 *    both directions, and any run of whole elements is a pack.
 * 2. An element under 16 MiB takes no more bytes than in Redis's listpack.
 * 3. Packs are made only by this code and are trusted. They are not a format for files.
 */
#pragma once

#include <stdatomic.h>

#include "base/buffer.h"
#include "base/number.h"

/* A byte string of under 4 GiB. One that was read points into its pack. */
struct pack_element {
    const char *data; /* NULL if it is held as an integer */
    union {
        size_t len;
        int64_t integer;
    };
};

static inline struct pack_element pack_integer(int64_t integer) {
    return (struct pack_element){.data = NULL, .integer = integer};
}

/* Bytes that stay bytes, whatever they spell: for binary fields. */
static inline struct pack_element pack_bytes(struct slice bytes) {
    return (struct pack_element){.data = bytes.data ? bytes.data : "", .len = bytes.len};
}

/* A client's string: an integer if it is the one spelling of one, and otherwise bytes. */
static inline struct pack_element pack_string(struct slice text) {
    int64_t integer;
    bool may_be_integer = text.len > 0 && (unsigned char)text.data[0] <= '9';
    return may_be_integer && number_parse(text, &integer) ? pack_integer(integer)
                                                          : pack_bytes(text);
}

/* The same for an element from elsewhere, whose bytes may spell an integer. */
static inline struct pack_element pack_canonical(struct pack_element element) {
    return element.data ? pack_string((struct slice){element.data, element.len}) : element;
}

/* The string that the element stands for. An integer is spelled into `digits`. */
static inline struct slice pack_text(struct pack_element element,
                                     char digits[static NUMBER_MAX_CHARS]) {
    return element.data ? (struct slice){element.data, element.len}
                        : (struct slice){digits, number_format(digits, element.integer)};
}

/* Both must have been made the same way: by pack_string(), or by pack_bytes(). */
static inline bool pack_equal(struct pack_element a, struct pack_element b) {
    if (a.data == NULL || b.data == NULL)
        return a.data == b.data && a.integer == b.integer;
    return a.len == b.len && memcmp(a.data, b.data, a.len) == 0;
}

/* Orders the strings that they stand for, as memcmp() does, and a prefix first. */
int pack_compare(struct pack_element a, struct pack_element b);

/* ---- One element ---- */

enum {
    PACK_INTEGER_MAX_BYTES = 9,
    PACK_OVERHEAD_MAX_BYTES = 10, /* what a string takes beyond its length */
};

size_t pack_size(struct pack_element element);

/* These three return the end of the element at `at`. */
char *pack_write(char *at, struct pack_element element);
const char *pack_read(const char *at, struct pack_element *element);
const char *pack_skip(const char *at);

/* Returns the start of the element that ends at `end`. */
const char *pack_skip_back(const char *end);

static inline void pack_append(struct buffer *pack, struct pack_element element) {
    char *at = buffer_reserve(pack, element.data ? element.len + PACK_OVERHEAD_MAX_BYTES
                                                 : PACK_INTEGER_MAX_BYTES);
    pack->len += (size_t)(pack_write(at, element) - at);
}

/* ---- Cursors ---- */

/* A place between two elements, or at an end. */
struct pack_cursor {
    struct slice pack;
    size_t offset;
};

static inline struct pack_cursor pack_front(struct slice pack) {
    return (struct pack_cursor){pack, 0};
}

/* The place with `index` of the pack's `count` elements before it. Walks from the nearer end. */
struct pack_cursor pack_seek(struct slice pack, size_t count, size_t index);

/* Each reads the element on its side and steps over it, or returns false at the end. */
static inline bool pack_next(struct pack_cursor *cursor, struct pack_element *element) {
    if (cursor->offset == cursor->pack.len)
        return false;
    const char *end = pack_read(cursor->pack.data + cursor->offset, element);
    cursor->offset = (size_t)(end - cursor->pack.data);
    return true;
}

static inline bool pack_prev(struct pack_cursor *cursor, struct pack_element *element) {
    if (cursor->offset == 0)
        return false;
    const char *start = pack_skip_back(cursor->pack.data + cursor->offset);
    cursor->offset = (size_t)(start - cursor->pack.data);
    pack_read(start, element);
    return true;
}

/* Looks at the next element and every `stride`th after it (2 for the names of pairs), and stops in
 * front of the first that equals `wanted`. Returns false, at the end, if none does. */
bool pack_find(struct pack_cursor *cursor, struct pack_element wanted, size_t stride);

/* ---- Edits ---- */

/* At byte `offset`, takes out `removed` elements and puts in the `added` at `elements`, which must
 * not point into the pack. */
struct pack_splice {
    size_t offset;
    size_t removed;
    const struct pack_element *elements;
    size_t added;
};

/* The length that the pack will have. */
size_t pack_spliced_len(struct slice pack, struct pack_splice splice);

/* There must be room for the longer of the old and the new pack. Returns the new length. */
size_t pack_splice(char *pack, size_t len, struct pack_splice splice);

/* ---- For the tree's leaves: elements that lie out of line ---- */

/* A link to a blob reads as the blob's bytes. Whoever writes links counts the references. */
struct pack_blob {
    _Atomic uint32_t references;
    uint32_t len;
    char bytes[];
};

enum {
    PACK_LINK_BYTES = 2 + sizeof(struct pack_blob *)
};

char *pack_write_link(char *at, struct pack_blob *blob);

/* NULL if the element at `at` is not a link. */
struct pack_blob *pack_link_at(const char *at);
