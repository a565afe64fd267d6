#include "server/storage/rdb/containers.h"

#include "server/storage/rdb/listpack.h"

enum {
    END_MARK = 0xFF,
    FOUR_BYTES_FOLLOW = 0xFE, /* in place of a length of one byte */

    /* The first byte of a ziplist's element, after the length of the one before. */
    ZIP_STRING14 = 0x40,
    ZIP_STRING32 = 0x80,
    ZIP_INT16 = 0xC0,
    ZIP_INT32 = 0xD0,
    ZIP_INT64 = 0xE0,
    ZIP_INT24 = 0xF0,
    ZIP_ZERO = 0xF1,
    ZIP_TWELVE = 0xFD,
    ZIP_INT8 = 0xFE,
};

/* What is left of a container. Reading past its end fails the input, and gives nothing. */
struct container {
    struct rdb_input *input;
    struct slice rest;
    const char *damaged;
};

static bool require(struct container *container, bool holds) {
    return input_require(container->input, holds, container->damaged);
}

static struct slice take(struct container *container, size_t len) {
    if (!require(container, len <= container->rest.len))
        return (struct slice){"", 0};
    struct slice taken = {container->rest.data, len};
    container->rest = (struct slice){taken.data + len, container->rest.len - len};
    return taken;
}

static uint64_t take_number(struct container *container, unsigned size) {
    struct slice bytes = take(container, size);
    return little_endian_load(bytes.data, (unsigned)bytes.len);
}

static int64_t take_signed(struct container *container, unsigned size) {
    return sign_extended(take_number(container, size), 8 * size);
}

static size_t take_length(struct container *container) {
    size_t first = take_number(container, 1);
    require(container, first != END_MARK);
    return first == FOUR_BYTES_FOLLOW ? take_number(container, 4) : first;
}

static bool has_more(struct container *container) {
    if (container->rest.len > 1)
        return input_is_sound(container->input);
    require(container, take_number(container, 1) == END_MARK);
    return false;
}

void unpack_listpack(struct rdb_input *input, struct slice bytes, struct element_sink sink) {
    struct listpack_reader reader = listpack_open(input, bytes);
    while (listpack_has_more(&reader))
        sink.take(sink.context, listpack_take(&reader));
    listpack_close(&reader);
}

static int64_t take_ziplist_integer(struct container *ziplist, uint8_t tag) {
    switch (tag) {
    case ZIP_INT8:
        return take_signed(ziplist, 1);
    case ZIP_INT16:
        return take_signed(ziplist, 2);
    case ZIP_INT24:
        return take_signed(ziplist, 3);
    case ZIP_INT32:
        return take_signed(ziplist, 4);
    case ZIP_INT64:
        return take_signed(ziplist, 8);
    default:
        require(ziplist, tag >= ZIP_ZERO && tag <= ZIP_TWELVE);
        return tag - ZIP_ZERO;
    }
}

static struct pack_element take_ziplist_element(struct container *ziplist) {
    uint8_t tag = (uint8_t)take_number(ziplist, 1);
    if (tag >= ZIP_INT16)
        return pack_integer(take_ziplist_integer(ziplist, tag));
    size_t len = tag;
    if (tag >= ZIP_STRING32)
        len = __builtin_bswap32((uint32_t)take_number(ziplist, 4));
    else if (tag >= ZIP_STRING14)
        len = (size_t)(tag - ZIP_STRING14) << 8 | take_number(ziplist, 1);
    return pack_bytes(take(ziplist, len));
}

/* Its size, the offset of its last element, a count, the elements, and an end mark. */
void unpack_ziplist(struct rdb_input *input, struct slice bytes, struct element_sink sink) {
    struct container ziplist = {input, bytes, "a ziplist is damaged"};
    require(&ziplist, take_number(&ziplist, 4) == bytes.len);
    size_t stated_last = take_number(&ziplist, 4);
    size_t stated_count = take_number(&ziplist, 2);

    size_t count = 0;
    const char *last = ziplist.rest.data;
    for (; has_more(&ziplist); count++) {
        size_t previous_len = (size_t)(ziplist.rest.data - last);
        last = ziplist.rest.data;
        require(&ziplist, take_length(&ziplist) == previous_len);
        sink.take(sink.context, take_ziplist_element(&ziplist));
    }
    require(&ziplist, stated_last == (size_t)(last - bytes.data) &&
                          (stated_count == count || stated_count == UINT16_MAX));
}

/* A count, names and values, and an end mark. A value may have spare bytes after it. */
void unpack_zipmap(struct rdb_input *input, struct slice bytes, struct element_sink sink) {
    struct container zipmap = {input, bytes, "a zipmap is damaged"};
    size_t stated_count = take_number(&zipmap, 1);
    size_t count = 0;
    for (; has_more(&zipmap); count++) {
        sink.take(sink.context, pack_bytes(take(&zipmap, take_length(&zipmap))));
        size_t len = take_length(&zipmap);
        size_t spare = take_number(&zipmap, 1);
        sink.take(sink.context, pack_bytes(take(&zipmap, len)));
        take(&zipmap, spare);
    }
    require(&zipmap, stated_count == count || stated_count >= FOUR_BYTES_FOLLOW);
}

/* The size of each integer, a count, and the integers in ascending order. */
void unpack_intset(struct rdb_input *input, struct slice bytes, struct element_sink sink) {
    struct container intset = {input, bytes, "an intset is damaged"};
    uint64_t size = take_number(&intset, 4);
    uint64_t count = take_number(&intset, 4);
    if (!require(&intset, (size == 2 || size == 4 || size == 8) && size * count == intset.rest.len))
        return;
    int64_t previous = 0;
    for (uint64_t i = 0; i < count; i++) {
        int64_t integer = take_signed(&intset, (unsigned)size);
        if (!require(&intset, i == 0 || integer > previous))
            return;
        sink.take(sink.context, pack_integer(integer));
        previous = integer;
    }
}
