/* The encoding. T is a tag; t is a tag whose low four bits carry data. Numbers are little-endian.
 *
 *   0x00-0x7f  a string of T bytes        T bytes T
 *   0x80-0xdf  an integer of 1, 2, 3, 4,  t, all but the lowest byte, t. The tags' high bits give
 *              6 or 8 bytes               the width, and their low bits the lowest byte
 *   0xe0-0xef  a string under 4 KiB       t, low byte of the length, bytes, the same two reversed
 *   0xf2-0xf4  a longer string            T, the length in T - 0xf0 bytes, bytes, the length, T
 *   0xff       a link                     T, pointer, T
 */
#include "server/values/pack.h"

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "numbers are copied as they lie");

enum {
    TAG_INTEGER = 0x80,
    TAG_MEDIUM = 0xe0,
    TAG_LONG = 0xf0,
    TAG_LINK = 0xff,
    NIBBLE = 0x0f,
    MEDIUM_LIMIT_BYTES = 1 << 12,
};

static const uint8_t integer_widths[] = {1, 2, 3, 4, 6, 8};

/* The index of the narrowest width that holds it. */
static unsigned integer_class(int64_t integer) {
    static const uint8_t class_of_bytes[] = {0, 0, 1, 2, 3, 4, 4, 5, 5};
    unsigned bits = 64 - (unsigned)__builtin_clrsbll(integer);
    return class_of_bytes[(bits + 7) / 8];
}

static unsigned integer_width(unsigned tag) {
    return integer_widths[(tag - TAG_INTEGER) >> 4];
}

static unsigned long_length_width(size_t len) {
    return len >> 16 == 0 ? 2 : len >> 24 == 0 ? 3 : 4;
}

static uint64_t load(const char *at, unsigned width) {
    uint64_t number = 0;
    for (unsigned i = 0; i < width; i++)
        number |= (uint64_t)(uint8_t)at[i] << 8 * i;
    return number;
}

static char *store(char *at, uint64_t number, unsigned width) {
    for (unsigned i = 0; i < width; i++)
        at[i] = (char)(number >> 8 * i);
    return at + width;
}

size_t pack_size(struct pack_element element) {
    if (element.data == NULL)
        return integer_widths[integer_class(element.integer)] + 1U;
    if (element.len < TAG_INTEGER)
        return element.len + 2;
    if (element.len < MEDIUM_LIMIT_BYTES)
        return element.len + 4;
    return element.len + 2 + 2 * long_length_width(element.len);
}

static char *write_integer(char *at, int64_t integer) {
    unsigned class = integer_class(integer);
    unsigned tag = TAG_INTEGER + (class << 4);
    uint64_t bits = (uint64_t)integer;
    *at = (char)(tag | (bits & NIBBLE));
    at = store(at + 1, bits >> 8, integer_widths[class] - 1U);
    *at = (char)(tag | (bits >> 4 & NIBBLE));
    return at + 1;
}

char *pack_write(char *at, struct pack_element element) {
    if (element.data == NULL)
        return write_integer(at, element.integer);

    size_t len = element.len;
    unsigned width = len < TAG_INTEGER ? 0 : len < MEDIUM_LIMIT_BYTES ? 1 : long_length_width(len);
    char tag = (char)(width == 0 ? len : width == 1 ? TAG_MEDIUM | len >> 8 : TAG_LONG + width);
    *at = tag;
    at = store(at + 1, len, width);
    memcpy(at, element.data, len);
    at = store(at + len, len, width);
    *at = tag;
    return at + 1;
}

char *pack_write_link(char *at, struct pack_blob *blob) {
    at[0] = at[PACK_LINK_BYTES - 1] = (char)TAG_LINK;
    memcpy(at + 1, &blob, sizeof blob);
    return at + PACK_LINK_BYTES;
}

static struct pack_blob *linked_blob(const char *at) {
    struct pack_blob *blob;
    memcpy(&blob, at + 1, sizeof blob);
    return blob;
}

struct pack_blob *pack_link_at(const char *at) {
    return (uint8_t)*at == TAG_LINK ? linked_blob(at) : NULL;
}

static const char *read_integer(const char *at, struct pack_element *element) {
    unsigned width = integer_width((uint8_t)*at);
    uint64_t bits = load(at + 1, width - 1) << 8 | (at[width] & NIBBLE) << 4 | (*at & NIBBLE);
    unsigned spare_bits = 64 - 8 * width;
    *element = pack_integer((int64_t)(bits << spare_bits) >> spare_bits);
    return at + width + 1;
}

/* Of a medium or a long string: how many bytes of its length lie beside the tag. */
static unsigned length_width(unsigned tag) {
    return tag < TAG_LONG ? 1 : tag - TAG_LONG;
}

static size_t load_length(unsigned tag, const char *at) {
    return tag < TAG_LONG ? (tag & NIBBLE) << 8 | (uint8_t)*at : load(at, length_width(tag));
}

static const char *read_other(const char *at, struct pack_element *element) {
    unsigned tag = (uint8_t)*at;
    if (tag < TAG_MEDIUM)
        return read_integer(at, element);
    if (tag == TAG_LINK) {
        const struct pack_blob *blob = linked_blob(at);
        *element = (struct pack_element){.data = blob->bytes, .len = blob->len};
        return at + PACK_LINK_BYTES;
    }
    size_t frame = 1 + length_width(tag);
    *element = (struct pack_element){.data = at + frame, .len = load_length(tag, at + 1)};
    return at + element->len + 2 * frame;
}

const char *pack_read(const char *at, struct pack_element *element) {
    size_t tag = (uint8_t)*at;
    if (tag >= TAG_INTEGER)
        return read_other(at, element);
    *element = (struct pack_element){.data = at + 1, .len = tag};
    return at + tag + 2;
}

/* The size of an element, from either of its tags. */
static inline size_t size_by_tag(const char *tag_at, bool is_last_tag) {
    unsigned tag = (uint8_t)*tag_at;
    if (tag < TAG_INTEGER)
        return tag + 2;
    if (tag < TAG_MEDIUM)
        return integer_width(tag) + 1;
    if (tag == TAG_LINK)
        return PACK_LINK_BYTES;
    size_t width = length_width(tag);
    return load_length(tag, is_last_tag ? tag_at - width : tag_at + 1) + 2 + 2 * width;
}

const char *pack_skip(const char *at) {
    return at + size_by_tag(at, false);
}

const char *pack_skip_back(const char *end) {
    return end - size_by_tag(end - 1, true);
}

int pack_compare(struct pack_element a, struct pack_element b) {
    if (a.data == NULL && b.data == NULL && a.integer == b.integer)
        return 0;
    char a_digits[NUMBER_MAX_CHARS];
    char b_digits[NUMBER_MAX_CHARS];
    return slice_compare(pack_text(a, a_digits), pack_text(b, b_digits));
}

static const char *skip_many(const char *at, size_t count) {
    for (size_t i = 0; i < count; i++)
        at = pack_skip(at);
    return at;
}

struct pack_cursor pack_seek(struct slice pack, size_t count, size_t index) {
    const char *at = pack.data + pack.len;
    if (index <= count / 2) {
        at = skip_many(pack.data, index);
    } else {
        for (size_t i = count; i > index; i--)
            at = pack_skip_back(at);
    }
    return (struct pack_cursor){pack, (size_t)(at - pack.data)};
}

/* Names in one collection tend to differ at their ends, so that is tried before memcmp(). */
static inline bool holds(const char *at, struct pack_element wanted) {
    struct pack_element element;
    pack_read(at, &element);
    if (wanted.data && element.data && element.len == wanted.len && wanted.len > 0 &&
        element.data[wanted.len - 1] != wanted.data[wanted.len - 1])
        return false;
    return pack_equal(element, wanted);
}

bool pack_find(struct pack_cursor *cursor, struct pack_element wanted, size_t stride) {
    const char *at = cursor->pack.data + cursor->offset;
    const char *end = cursor->pack.data + cursor->pack.len;
    while (at < end && !holds(at, wanted)) {
        for (size_t i = 0; i < stride && at < end; i++)
            at = pack_skip(at);
    }
    cursor->offset = (size_t)(at - cursor->pack.data);
    return at < end;
}

static size_t added_bytes(struct pack_splice splice) {
    size_t size = 0;
    for (size_t i = 0; i < splice.added; i++)
        size += pack_size(splice.elements[i]);
    return size;
}

size_t pack_spliced_len(struct slice pack, struct pack_splice splice) {
    const char *at = pack.data + splice.offset;
    return pack.len - (size_t)(skip_many(at, splice.removed) - at) + added_bytes(splice);
}

size_t pack_splice(char *pack, size_t len, struct pack_splice splice) {
    char *at = pack + splice.offset;
    const char *rest = skip_many(at, splice.removed);
    size_t rest_len = (size_t)(pack + len - rest);
    char *moved = at + added_bytes(splice);
    if (moved != rest)
        memmove(moved, rest, rest_len);
    for (size_t i = 0; i < splice.added; i++)
        at = pack_write(at, splice.elements[i]);
    return (size_t)(at - pack) + rest_len;
}
