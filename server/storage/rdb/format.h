/* The numbers of the RDB format. A file is a header, records that each start with a type or an
 * opcode, RDB_END and a checksum. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum {
    RDB_HEADER_BYTES = 9, /* "REDIS" and four digits, or "VALKEY" and three */
    RDB_CHECKSUM_BYTES = 8,

    RDB_FIRST_CHECKSUMMED_VERSION = 5,
    RDB_USUAL_VERSION = 10,          /* Redis 7.0 */
    RDB_FIELD_DEADLINE_VERSION = 12, /* Redis 7.4 */
    RDB_NEWEST_VERSION = 12,
    RDB_VALKEY_VERSION = 80, /* Valkey 9; earlier ones write Redis's version 11 */
};

/* The latest deadline that Redis allows a hash's field. */
#define RDB_LAST_FIELD_DEADLINE_MS ((INT64_C(1) << 48) - 1)

enum rdb_type {
    RDB_STRING = 0,
    RDB_LIST = 1,
    RDB_SET = 2,
    RDB_ZSET_TEXT = 3,
    RDB_HASH = 4,
    RDB_ZSET = 5,
    RDB_MODULE_DRAFT = 6,
    RDB_MODULE = 7,
    RDB_HASH_ZIPMAP = 9,
    RDB_LIST_ZIPLIST = 10,
    RDB_SET_INTSET = 11,
    RDB_ZSET_ZIPLIST = 12,
    RDB_HASH_ZIPLIST = 13,
    RDB_LIST_OF_ZIPLISTS = 14,
    RDB_STREAM_1 = 15,
    RDB_HASH_LISTPACK = 16,
    RDB_ZSET_LISTPACK = 17,
    RDB_LIST_OF_LISTPACKS = 18,
    RDB_STREAM_2 = 19, /* adds the counters behind a group's lag */
    RDB_SET_LISTPACK = 20,
    RDB_STREAM_3 = 21,         /* adds when each consumer was last active */
    RDB_TIMED_HASH_DRAFT = 22, /* Valkey has a layout of its own under this number */
    RDB_TIMED_LISTPACK_DRAFT = 23,
    RDB_TIMED_HASH = 24,
    RDB_TIMED_LISTPACK = 25,
};

enum rdb_opcode {
    RDB_VALKEY_SLOT_IMPORT = 243,
    RDB_SLOT_SIZES = 244,
    RDB_FUNCTION = 245,
    RDB_FUNCTION_DRAFT = 246,
    RDB_MODULE_AUX = 247,
    RDB_IDLE = 248,
    RDB_FREQUENCY = 249,
    RDB_AUX = 250,
    RDB_DATABASE_SIZES = 251,
    RDB_DEADLINE_MS = 252,
    RDB_DEADLINE_S = 253,
    RDB_SELECT = 254,
    RDB_END = 255,
};

/* The first byte of a length, or of a string. */
enum {
    RDB_LENGTH_14_BITS = 0x40,
    RDB_LENGTH_32_BITS = 0x80,
    RDB_LENGTH_64_BITS = 0x81,
    RDB_STRING_INT8 = 0xC0,
    RDB_STRING_INT16 = 0xC1,
    RDB_STRING_INT32 = 0xC2,
    RDB_STRING_LZF = 0xC3,
};

/* What a node of a list holds. */
enum {
    RDB_NODE_PLAIN = 1,
    RDB_NODE_PACKED = 2,
};

/* The flags of an entry in a stream's node. */
enum {
    RDB_ENTRY_DELETED = 1 << 0,
    RDB_ENTRY_SHARES_NAMES = 1 << 1,
};

/* Version 10 has no place for when a consumer was last active. So this field, which Redis ignores,
 * may come just before a stream: those times in decimal, each followed by a space. */
#define RDB_AUX_ACTIVE_TIMES "capr-active-times"

static inline bool rdb_version_is_known(uint64_t version) {
    return version <= RDB_NEWEST_VERSION || version == RDB_VALKEY_VERSION;
}

/* Numbers of one to eight bytes, at any alignment. */

static inline uint64_t little_endian_load(const void *bytes, unsigned size) {
    uint64_t number = 0;
    while (size--)
        number = number << 8 | ((const unsigned char *)bytes)[size];
    return number;
}

static inline uint64_t big_endian_load(const void *bytes, unsigned size) {
    uint64_t number = 0;
    for (unsigned i = 0; i < size; i++)
        number = number << 8 | ((const unsigned char *)bytes)[i];
    return number;
}

static inline void little_endian_store(char *bytes, uint64_t number, unsigned size) {
    for (unsigned i = 0; i < size; i++, number >>= 8)
        bytes[i] = (char)number;
}

static inline void big_endian_store(char *bytes, uint64_t number, unsigned size) {
    for (; size--; number >>= 8)
        bytes[size] = (char)number;
}

/* The two's-complement number in the low `bits`. */
static inline int64_t sign_extended(uint64_t number, unsigned bits) {
    uint64_t sign = UINT64_C(1) << (bits - 1) % 64;
    return (int64_t)((number ^ sign) - sign);
}
