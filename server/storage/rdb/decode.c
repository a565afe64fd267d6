#include "server/storage/rdb/decode.h"

#include <math.h>
#include <stdlib.h>

#include "server/storage/rdb/containers.h"
#include "server/values/score.h"
#include "server/values/zset/zset.h"

enum {
    KEPT_BUFFER_BYTES = 16 * 1024,
    MOST_COMPARED_IN_PAIRS = 12,
    FIRST_CHECKED_ITEMS = 4096,

    /* In place of the length of a score's text. */
    SCORE_NAN = 253,
    SCORE_INFINITY = 254,
    SCORE_MINUS_INFINITY = 255,

    MODULE_NAME_CHARS = 9,
    VALKEY_NO_DEADLINE = -1,
};

/* Counts down, and stops early if the input fails: so a false count costs nothing. */
static bool has_more(const struct rdb_input *input, uint64_t *left) {
    return input_is_sound(input) && (*left)-- > 0;
}

static void read_strings(struct rdb_input *input, struct buffer *strings, size_t per_item) {
    for (uint64_t left = input_length(input); has_more(input, &left);) {
        for (size_t i = 0; i < per_item; i++)
            strings_add(strings, input_string(input));
    }
}

/* ---- Duplicates ---- */

static bool has_twins_among_few(const struct slice *names, size_t count, size_t stride) {
    for (size_t i = 1; i < count; i++) {
        for (size_t j = 0; j < i; j++) {
            if (slice_equal(names[i * stride], names[j * stride]))
                return true;
        }
    }
    return false;
}

/* A slot has a name's index, from 1, in the bits that choose a slot, and its hash in the others. */
static bool has_twins(struct rdb_decoder *decoder, const struct slice *names, size_t count,
                      size_t stride) {
    if (count <= MOST_COMPARED_IN_PAIRS)
        return has_twins_among_few(names, count, stride);
    uint64_t mask = UINT64_MAX >> __builtin_clzll(count + count / 2);
    size_t bytes = (mask + 1) * sizeof(uint64_t);
    uint64_t *slots = memset(buffer_reserve(&decoder->seen, bytes), 0, bytes);
    for (size_t i = 0; i < count; i++) {
        uint64_t hash = stm_hash(decoder->map, names[i * stride]);
        uint64_t at = hash & mask;
        for (; slots[at]; at = (at + 1) & mask) {
            if ((slots[at] ^ hash) <= mask &&
                slice_equal(names[((slots[at] & mask) - 1) * stride], names[i * stride]))
                return true;
        }
        slots[at] = (hash & ~mask) | (i + 1);
    }
    return false;
}

/* For items of `stride` strings, of which the first is the name. */
static void require_distinct(struct rdb_decoder *decoder, const struct rdb_value *value,
                             size_t stride) {
    static const char *const twice[VALUE_TYPES] = {
        [TYPE_SET] = "a set has a member twice",
        [TYPE_ZSET] = "a sorted set has a member twice",
        [TYPE_HASH] = "a hash has a field twice",
    };
    size_t count = strings_count(&value->strings);
    if (input_require(&decoder->input, count % stride == 0, "a name has no value"))
        input_require(&decoder->input,
                      !has_twins(decoder, strings_of(&value->strings), count / stride, stride),
                      twice[value->type]);
    if (decoder->seen.capacity > KEPT_BUFFER_BYTES)
        buffer_free(&decoder->seen);
}

/* ---- Containers of named items ---- */

struct unpacking {
    struct rdb_decoder *decoder;
    struct rdb_value *value;
    size_t stride;
    size_t next_check; /* a count of strings */
};

/* One name over and over compresses so well that its slices could take a thousand times the input.
 * So the names are also checked on the way, whenever their number has doubled. */
static void add_string(void *context, struct pack_element element) {
    struct unpacking *unpacking = context;
    struct buffer *strings = &unpacking->value->strings;
    strings_add(strings, element.data ? (struct slice){element.data, element.len}
                                      : input_spell(&unpacking->decoder->input, element.integer));
    if (strings_count(strings) == unpacking->next_check) {
        require_distinct(unpacking->decoder, unpacking->value, unpacking->stride);
        unpacking->next_check *= 2;
    }
}

static void read_container(struct rdb_decoder *decoder, unpack_fn *unpack, struct rdb_value *value,
                           size_t stride) {
    struct unpacking unpacking = {decoder, value, stride, FIRST_CHECKED_ITEMS * stride};
    unpack(&decoder->input, input_string(&decoder->input),
           (struct element_sink){add_string, &unpacking});
}

/* ---- Lists and sets ---- */

static void add_element(void *context, struct pack_element element) {
    struct rdb_value *value = context;
    pack_append(&value->pack, pack_canonical(element));
    value->pack_count++;
}

static void read_list_node(struct rdb_input *input, enum rdb_type type, struct rdb_value *value) {
    struct element_sink sink = {add_element, value};
    if (type == RDB_LIST_ZIPLIST || type == RDB_LIST_OF_ZIPLISTS) {
        unpack_ziplist(input, input_passing_string(input), sink);
        return;
    }
    uint64_t kind = type == RDB_LIST ? RDB_NODE_PLAIN : input_length(input);
    if (kind == RDB_NODE_PLAIN)
        add_element(value, pack_bytes(input_passing_string(input)));
    else if (input_require(input, kind == RDB_NODE_PACKED, "a list has a node of an unknown kind"))
        unpack_listpack(input, input_passing_string(input), sink);
}

static void decode_list(struct rdb_input *input, enum rdb_type type, struct rdb_value *value) {
    for (uint64_t left = type == RDB_LIST_ZIPLIST ? 1 : input_length(input);
         has_more(input, &left);)
        read_list_node(input, type, value);
}

static void decode_set(struct rdb_decoder *decoder, enum rdb_type type, struct rdb_value *value) {
    if (type == RDB_SET)
        read_strings(&decoder->input, &value->strings, 1);
    else
        read_container(decoder, type == RDB_SET_INTSET ? unpack_intset : unpack_listpack, value, 1);
    if (type != RDB_SET_INTSET) /* which ascends */
        require_distinct(decoder, value, 1);
}

/* ---- Sorted sets ---- */

static double score_of_text(struct slice text) {
    double score;
    return text.len > 0 && score_parse_bound(text, &score) ? score : NAN;
}

static double read_score(struct rdb_input *input, enum rdb_type type) {
    if (type == RDB_ZSET) {
        int64_t bits = input_integer(input, sizeof bits);
        double score;
        memcpy(&score, &bits, sizeof score);
        return score;
    }
    uint8_t len = input_byte(input);
    if (len >= SCORE_NAN)
        return len == SCORE_INFINITY ? INFINITY : len == SCORE_MINUS_INFINITY ? -INFINITY : NAN;
    return score_of_text((struct slice){input_take(input, len), len});
}

static void add_member(struct rdb_input *input, struct rdb_value *value, struct slice name,
                       double score) {
    if (input_require(input, !isnan(score), "a sorted set has a score that is not a number"))
        buffer_append(&value->members, &(struct zset_member){name, score},
                      sizeof(struct zset_member));
}

/* Redis writes a small set in order, and a large one backwards. */
static void sort_members(struct zset_member *members, size_t count) {
    if (count > 1 && zset_compare(members[0], members[1]) > 0) {
        for (size_t low = 0, high = count - 1; low < high; low++, high--) {
            struct zset_member member = members[low];
            members[low] = members[high];
            members[high] = member;
        }
    }
    zset_sort(members, count);
}

static void decode_zset(struct rdb_decoder *decoder, enum rdb_type type, struct rdb_value *value) {
    struct rdb_input *input = &decoder->input;
    bool is_packed = type == RDB_ZSET_ZIPLIST || type == RDB_ZSET_LISTPACK;
    if (is_packed) {
        read_container(decoder, type == RDB_ZSET_ZIPLIST ? unpack_ziplist : unpack_listpack, value,
                       2);
        const struct slice *strings = strings_of(&value->strings);
        for (size_t i = 1; i < strings_count(&value->strings); i += 2)
            add_member(input, value, strings[i - 1], score_of_text(strings[i]));
    } else {
        for (uint64_t left = input_length(input); has_more(input, &left);) {
            struct slice name = input_string(input);
            strings_add(&value->strings, name);
            add_member(input, value, name, read_score(input, type));
        }
    }
    require_distinct(decoder, value, is_packed ? 2 : 1);
    sort_members((struct zset_member *)value->members.data,
                 value->members.len / sizeof(struct zset_member));
}

/* ---- Hashes ---- */

static void add_deadline(struct rdb_value *value, int64_t deadline_ms) {
    buffer_append(&value->deadlines, &deadline_ms, sizeof deadline_ms);
}

/* `offset_ms` is 0 for no deadline. */
static void add_redis_deadline(struct rdb_input *input, struct rdb_value *value, uint64_t base_ms,
                               uint64_t offset_ms) {
    uint64_t deadline_ms = base_ms + offset_ms;
    input_require(input, offset_ms == 0 || deadline_ms <= RDB_LAST_FIELD_DEADLINE_MS,
                  "a hash's field has a deadline that is out of range");
    add_deadline(value, offset_ms ? (int64_t)deadline_ms : STM_NO_DEADLINE);
}

static void read_timed_fields(struct rdb_input *input, enum rdb_type type,
                              struct rdb_value *value) {
    uint64_t base_ms = type == RDB_TIMED_HASH ? (uint64_t)input_integer(input, 8) - 1 : 0;
    for (uint64_t left = input_length(input); has_more(input, &left);) {
        add_redis_deadline(input, value, base_ms, input_length(input));
        strings_add(&value->strings, input_string(input));
        strings_add(&value->strings, input_string(input));
    }
}

/* Valkey allows later deadlines than Redis, whose last is in the year 10889. */
static void read_valkey_fields(struct rdb_input *input, struct rdb_value *value) {
    for (uint64_t left = input_length(input); has_more(input, &left);) {
        strings_add(&value->strings, input_string(input));
        strings_add(&value->strings, input_string(input));
        int64_t deadline_ms = input_integer(input, 8);
        if (deadline_ms > RDB_LAST_FIELD_DEADLINE_MS)
            deadline_ms = RDB_LAST_FIELD_DEADLINE_MS;
        add_deadline(value, deadline_ms == VALKEY_NO_DEADLINE ? STM_NO_DEADLINE : deadline_ms);
    }
}

/* Each field is a name, a value and a deadline. The deadlines are taken out from among the rest. */
static void read_timed_listpack(struct rdb_decoder *decoder, enum rdb_type type,
                                struct rdb_value *value) {
    struct rdb_input *input = &decoder->input;
    if (type == RDB_TIMED_LISTPACK)
        input_take(input, 8); /* the soonest deadline */
    read_container(decoder, unpack_listpack, value, 3);
    struct slice *strings = strings_of(&value->strings);
    size_t fields = strings_count(&value->strings) / 3;
    input_require(input, strings_count(&value->strings) % 3 == 0, "a hash's field is incomplete");
    for (size_t i = 0; i < fields; i++) {
        int64_t deadline_ms = 0;
        input_require(input, number_parse(strings[3 * i + 2], &deadline_ms),
                      "a hash's field has a deadline that is not a number");
        add_redis_deadline(input, value, 0, (uint64_t)deadline_ms);
        memmove(&strings[2 * i], &strings[3 * i], 2 * sizeof *strings);
    }
    value->strings.len = 2 * fields * sizeof *strings;
}

static void decode_hash(struct rdb_decoder *decoder, enum rdb_type type, struct rdb_value *value) {
    struct rdb_input *input = &decoder->input;
    if (type == RDB_HASH)
        read_strings(input, &value->strings, 2);
    else if (type == RDB_HASH_LISTPACK)
        read_container(decoder, unpack_listpack, value, 2);
    else if (type == RDB_HASH_ZIPLIST)
        read_container(decoder, unpack_ziplist, value, 2);
    else if (type == RDB_HASH_ZIPMAP)
        read_container(decoder, unpack_zipmap, value, 2);
    else if (type == RDB_TIMED_LISTPACK || type == RDB_TIMED_LISTPACK_DRAFT)
        read_timed_listpack(decoder, type, value);
    else if (decoder->is_valkey)
        read_valkey_fields(input, value);
    else
        read_timed_fields(input, type, value);
    require_distinct(decoder, value, 2);
}

/* ---- Any type ---- */

/* The ID is the name at six bits a character, and then ten bits of version. */
void decode_module(struct rdb_input *input) {
    static const char alphabet[] =
        "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";
    uint64_t id = input_length(input);
    char name[MODULE_NAME_CHARS + 1] = {0};
    for (size_t i = 0; i < MODULE_NAME_CHARS; i++, id <<= 6)
        name[i] = alphabet[id >> 58];
    input_fail(input, RDB_FAULT_UNSUPPORTED,
               "this is data of the module type '%s', and modules are not supported", name);
}

/* VALUE_TYPES if it is unknown. */
static enum value_type value_type_for(uint8_t type) {
    switch (type) {
    case RDB_STRING:
        return TYPE_STRING;
    case RDB_LIST:
    case RDB_LIST_ZIPLIST:
    case RDB_LIST_OF_ZIPLISTS:
    case RDB_LIST_OF_LISTPACKS:
        return TYPE_LIST;
    case RDB_SET:
    case RDB_SET_INTSET:
    case RDB_SET_LISTPACK:
        return TYPE_SET;
    case RDB_ZSET_TEXT:
    case RDB_ZSET:
    case RDB_ZSET_ZIPLIST:
    case RDB_ZSET_LISTPACK:
        return TYPE_ZSET;
    case RDB_HASH:
    case RDB_HASH_ZIPMAP:
    case RDB_HASH_ZIPLIST:
    case RDB_HASH_LISTPACK:
    case RDB_TIMED_HASH_DRAFT:
    case RDB_TIMED_LISTPACK_DRAFT:
    case RDB_TIMED_HASH:
    case RDB_TIMED_LISTPACK:
        return TYPE_HASH;
    case RDB_STREAM_1:
    case RDB_STREAM_2:
    case RDB_STREAM_3:
        return TYPE_STREAM;
    default:
        return VALUE_TYPES;
    }
}

bool decode_value(struct rdb_decoder *decoder, uint8_t type, struct rdb_value *value) {
    struct rdb_input *input = &decoder->input;
    value->type =
        decoder->is_valkey && type > RDB_TIMED_HASH_DRAFT ? VALUE_TYPES : value_type_for(type);
    if (value->type == TYPE_STRING)
        value->string = input_string(input);
    else if (value->type == TYPE_LIST)
        decode_list(input, type, value);
    else if (value->type == TYPE_SET)
        decode_set(decoder, type, value);
    else if (value->type == TYPE_ZSET)
        decode_zset(decoder, type, value);
    else if (value->type == TYPE_HASH)
        decode_hash(decoder, type, value);
    else if (value->type == TYPE_STREAM)
        decode_stream(decoder, type, value);
    else if (type == RDB_MODULE || type == RDB_MODULE_DRAFT)
        decode_module(input);
    else
        input_fail(input, RDB_FAULT_DAMAGED, "a record has the unknown type %u", type);
    return input_is_sound(input);
}

void decoder_free(struct rdb_decoder *decoder) {
    input_free(&decoder->input);
    buffer_free(&decoder->active_times);
    buffer_free(&decoder->seen);
}

bool rdb_value_is_empty(const struct rdb_value *value) {
    return value->type != TYPE_STRING && value->type != TYPE_STREAM && value->strings.len == 0 &&
           value->pack_count == 0;
}

static void clear_buffer(struct buffer *buffer) {
    if (buffer->capacity > KEPT_BUFFER_BYTES)
        buffer_free(buffer);
    buffer->len = 0;
}

void rdb_value_clear(struct rdb_value *value) {
    if (value->type == TYPE_STRING)
        return;
    clear_buffer(&value->pack);
    value->pack_count = 0;
    clear_buffer(&value->strings);
    clear_buffer(&value->members);
    clear_buffer(&value->deadlines);
    if (value->stream)
        value->stream->object.type->destroy(&value->stream->object);
    value->stream = NULL;
}

void rdb_value_free(struct rdb_value *value) {
    rdb_value_clear(value);
    buffer_free(&value->pack);
    buffer_free(&value->strings);
    buffer_free(&value->members);
    buffer_free(&value->deadlines);
}
