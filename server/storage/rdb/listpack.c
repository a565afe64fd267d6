#include "server/storage/rdb/listpack.h"

enum {
    SIZE_BYTES = 4,
    COUNT_BYTES = 2,
    HEADER_BYTES = SIZE_BYTES + COUNT_BYTES,
    COUNT_UNKNOWN = UINT16_MAX,

    /* An element's first byte. The first four share it with the top of their number. */
    TAG_UINT7 = 0x00,
    TAG_STRING6 = 0x80,
    TAG_INT13 = 0xC0,
    TAG_STRING12 = 0xE0,
    TAG_STRING32 = 0xF0,
    TAG_INT16 = 0xF1,
    TAG_INT64 = 0xF4,
    TAG_END = 0xFF,

    HEAD_MAX_BYTES = 9,
    TRAILER_MAX_BYTES = 5,
};

/* For the tags from TAG_INT16 on. */
static const unsigned integer_sizes[] = {2, 3, 4, 8};

/* Seven bits a byte, the highest first, and the top bit set in all bytes but the first. Redis pads
 * a length of all ones with a byte of 0; `is_padded` is false for the shortest form. */
static inline size_t write_trailer(char *trailer, size_t len, bool is_padded) {
    if (len < 0x80) {
        trailer[0] = (char)len;
        return 1;
    }
    size_t size = 1;
    while ((len + (is_padded && size > 1)) >> 7 * size)
        size++;
    for (size_t i = size; i--; len >>= 7)
        trailer[i] = (char)((len & 0x7F) | (i ? 0x80 : 0));
    return size;
}

/* ---- Reading ---- */

struct listpack_reader listpack_open(struct rdb_input *input, struct slice bytes) {
    struct listpack_reader reader = {input, {"", 0}};
    if (input_require(input,
                      bytes.len > HEADER_BYTES &&
                          little_endian_load(bytes.data, SIZE_BYTES) == bytes.len &&
                          (uint8_t)bytes.data[bytes.len - 1] == TAG_END,
                      "a listpack is not of its stated size")) {
        reader.rest = (struct slice){bytes.data + HEADER_BYTES, bytes.len - HEADER_BYTES - 1};
        reader.stated_count = little_endian_load(bytes.data + SIZE_BYTES, COUNT_BYTES);
    }
    return reader;
}

static size_t head_size(uint8_t tag) {
    if (tag < TAG_STRING32)
        return tag < TAG_INT13 ? 1 : 2;
    if (tag == TAG_STRING32)
        return 1 + SIZE_BYTES;
    return tag <= TAG_INT64 ? 1 + integer_sizes[tag - TAG_INT16] : SIZE_MAX;
}

static struct pack_element read_head(const char *head, unsigned size) {
    uint8_t tag = (uint8_t)head[0];
    if (tag < TAG_STRING6)
        return pack_integer(tag);
    if (tag < TAG_INT13)
        return pack_bytes((struct slice){head + size, (size_t)tag - TAG_STRING6});
    if (tag < TAG_STRING12)
        return pack_integer(sign_extended(big_endian_load(head, size) & 0x1FFF, 13));
    if (tag < TAG_STRING32)
        return pack_bytes((struct slice){head + size, big_endian_load(head, size) & 0xFFF});
    uint64_t number = little_endian_load(head + 1, size - 1);
    return tag == TAG_STRING32 ? pack_bytes((struct slice){head + size, number})
                               : pack_integer(sign_extended(number, 8 * (size - 1)));
}

/* Returns its size with its trailer, or 0 if it is damaged. */
static size_t read_element(struct slice rest, struct pack_element *element) {
    size_t len = head_size((uint8_t)rest.data[0]);
    if (len >= rest.len)
        return 0;
    *element = read_head(rest.data, (unsigned)len);
    len += element->data ? element->len : 0;
    if (len >= rest.len)
        return 0;
    if (len < 0x80)
        return (uint8_t)rest.data[len] == len ? len + 1 : 0;
    char trailer[TRAILER_MAX_BYTES];
    size_t size = write_trailer(trailer, len, rest.data[len] == 0);
    return size <= rest.len - len && memcmp(trailer, rest.data + len, size) == 0 ? len + size : 0;
}

struct pack_element listpack_take(struct listpack_reader *reader) {
    struct pack_element element = {0};
    if (!input_require(reader->input, reader->rest.len > 0, "a listpack has too few elements"))
        return pack_integer(0);
    size_t size = read_element(reader->rest, &element);
    if (!input_require(reader->input, size != 0, "a listpack has a damaged element"))
        return pack_integer(0);
    reader->rest = (struct slice){reader->rest.data + size, reader->rest.len - size};
    reader->count++;
    return element;
}

int64_t listpack_integer(struct listpack_reader *reader) {
    struct pack_element element = pack_canonical(listpack_take(reader));
    return input_require(reader->input, element.data == NULL, "a listpack has text for a number")
               ? element.integer
               : 0;
}

void listpack_close(struct listpack_reader *reader) {
    input_require(reader->input,
                  reader->stated_count == reader->count || reader->stated_count == COUNT_UNKNOWN,
                  "a listpack does not have its stated number of elements");
}

/* ---- Writing ---- */

void listpack_start(struct listpack_writer *writer) {
    writer->bytes.len = writer->count = 0;
    buffer_append(&writer->bytes, (char[HEADER_BYTES]){0}, HEADER_BYTES);
}

static bool fits(int64_t integer, unsigned bits) {
    return integer >= -(INT64_C(1) << (bits - 1)) && integer < INT64_C(1) << (bits - 1);
}

static size_t write_integer_head(char *head, int64_t integer) {
    if (integer >= 0 && integer < TAG_STRING6) {
        head[0] = (char)(TAG_UINT7 | integer);
        return 1;
    }
    if (fits(integer, 13)) {
        big_endian_store(head, TAG_INT13 << 8 | ((uint64_t)integer & 0x1FFF), 2);
        return 2;
    }
    unsigned form = 0;
    while (form < TAG_INT64 - TAG_INT16 && !fits(integer, 8 * integer_sizes[form]))
        form++;
    head[0] = (char)(TAG_INT16 + form);
    little_endian_store(head + 1, (uint64_t)integer, integer_sizes[form]);
    return 1 + integer_sizes[form];
}

static size_t write_string_head(char *head, size_t len) {
    if (len < 1 << 6) {
        head[0] = (char)(TAG_STRING6 | len);
        return 1;
    }
    if (len < 1 << 12) {
        big_endian_store(head, TAG_STRING12 << 8 | len, 2);
        return 2;
    }
    head[0] = (char)TAG_STRING32;
    little_endian_store(head + 1, len, SIZE_BYTES);
    return 1 + SIZE_BYTES;
}

void listpack_add(struct listpack_writer *writer, struct pack_element element) {
    size_t body = element.data ? element.len : 0;
    char *start = buffer_reserve(&writer->bytes, HEAD_MAX_BYTES + body + TRAILER_MAX_BYTES);
    size_t head =
        element.data ? write_string_head(start, body) : write_integer_head(start, element.integer);
    if (body)
        memcpy(start + head, element.data, body);
    writer->bytes.len += head + body + write_trailer(start + head + body, head + body, true);
    writer->count++;
}

struct slice listpack_finish(struct listpack_writer *writer) {
    buffer_append(&writer->bytes, &(uint8_t){TAG_END}, 1);
    little_endian_store(writer->bytes.data, writer->bytes.len, SIZE_BYTES);
    little_endian_store(writer->bytes.data + SIZE_BYTES,
                        writer->count < COUNT_UNKNOWN ? writer->count : COUNT_UNKNOWN, COUNT_BYTES);
    return buffer_slice(&writer->bytes);
}
