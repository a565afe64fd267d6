/* struct: packs numbers and strings into bytes as a format describes, and unpacks them. */
#include <ctype.h>
#include <limits.h>

#include "server/script/sandbox/library.h"
#include "server/script/sandbox/scratch.h"

enum {
    MAX_INTEGER_BYTES = 32,
    NATIVE_ALIGNMENT = 8,
    STEPS_PER_FIELD = 4,
};

enum kind {
    KIND_SIGNED,
    KIND_UNSIGNED,
    KIND_FLOAT,
    KIND_DOUBLE,
    KIND_PADDING,
    KIND_CHARS, /* with a size of 0: the whole argument, or as many as the previous value says */
    KIND_TERMINATED,
};

struct field {
    enum kind kind;
    size_t size;
    size_t gap; /* before it, for alignment */
};

struct format {
    lua_State *lua;
    const char *rest;
    bool big_endian;
    size_t alignment;
    bool skips_unknown_letters;
};

static struct format format_start(lua_State *lua) {
    return (struct format){.lua = lua,
                           .rest = luaL_checkstring(lua, 1),
                           .big_endian = __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__,
                           .alignment = 1};
}

static size_t read_count(struct format *format, size_t otherwise) {
    if (!isdigit((unsigned char)*format->rest))
        return otherwise;
    size_t count = 0;
    while (isdigit((unsigned char)*format->rest)) {
        library_spend(format->lua, 1);
        count = count * 10 + (size_t)(*format->rest++ - '0');
        if (count > INT_MAX)
            luaL_error(format->lua, "integral size overflow");
    }
    return count;
}

static void apply_option(struct format *format, char option) {
    if (option == '>' || option == '<') {
        format->big_endian = option == '>';
    } else if (option == '!') {
        format->alignment = read_count(format, NATIVE_ALIGNMENT);
        if (__builtin_popcountll(format->alignment) != 1)
            luaL_error(format->lua, "alignment %d is not a power of 2", (int)format->alignment);
    } else if (option != ' ' &&
               !(format->skips_unknown_letters && isalnum((unsigned char)option))) {
        luaL_argerror(format->lua, 1,
                      lua_pushfstring(format->lua, "invalid format option '%c'", option));
    }
}

/* Returns false if the letter names no field. */
static bool read_field(struct format *format, char letter, struct field *field) {
    static const struct {
        char letter;
        unsigned char kind, size;
        bool counted;
    } letters[] = {
        {'b', KIND_SIGNED, 1},       {'B', KIND_UNSIGNED, 1},       {'h', KIND_SIGNED, 2},
        {'H', KIND_UNSIGNED, 2},     {'l', KIND_SIGNED, 8},         {'L', KIND_UNSIGNED, 8},
        {'i', KIND_SIGNED, 4, true}, {'I', KIND_UNSIGNED, 4, true}, {'T', KIND_UNSIGNED, 8},
        {'f', KIND_FLOAT, 4},        {'d', KIND_DOUBLE, 8},         {'x', KIND_PADDING, 1},
        {'c', KIND_CHARS, 1, true},  {'s', KIND_TERMINATED, 0},
    };
    for (size_t i = 0; i < sizeof letters / sizeof *letters; i++) {
        if (letters[i].letter != letter)
            continue;
        size_t size = letters[i].counted ? read_count(format, letters[i].size) : letters[i].size;
        if (letters[i].kind != KIND_CHARS && size > MAX_INTEGER_BYTES)
            luaL_error(format->lua, "integral size %d is larger than limit of %d", (int)size,
                       MAX_INTEGER_BYTES);
        *field = (struct field){letters[i].kind, size};
        return true;
    }
    return false;
}

/* The next field, which follows `offset` bytes. Returns false at the end of the format. */
static bool next_field(struct format *format, size_t offset, struct field *field) {
    while (*format->rest) {
        library_spend(format->lua, STEPS_PER_FIELD);
        char letter = *format->rest++;
        if (!read_field(format, letter, field)) {
            apply_option(format, letter);
            continue;
        }
        size_t unit = field->size < format->alignment ? field->size : format->alignment;
        if (unit > 0 && field->kind != KIND_CHARS)
            field->gap = (unit - (offset & (unit - 1))) & (unit - 1);
        return true;
    }
    return false;
}

union real {
    float narrow;
    uint32_t narrow_bits;
    double wide;
    uint64_t wide_bits;
};

static uint64_t number_to_bits(enum kind kind, lua_Number number) {
    if (kind == KIND_FLOAT)
        return (union real){.narrow = (float)number}.narrow_bits;
    if (kind == KIND_DOUBLE)
        return (union real){.wide = number}.wide_bits;
    /* Out of range, these are the values that Redis gets from x86-64. */
    if (number >= 0)
        return number < 0x1p64 ? (uint64_t)number : 0;
    return (uint64_t)(number >= -0x1p63 ? (int64_t)number : INT64_MIN);
}

static lua_Number number_from_bits(struct field field, uint64_t bits) {
    if (field.kind == KIND_FLOAT)
        return (union real){.narrow_bits = (uint32_t)bits}.narrow;
    if (field.kind == KIND_DOUBLE)
        return (union real){.wide_bits = bits}.wide;
    if (field.kind == KIND_UNSIGNED || field.size == 0)
        return (lua_Number)bits;
    size_t spare = field.size < sizeof bits ? 64 - 8 * field.size : 0;
    return (lua_Number)((int64_t)(bits << spare) >> spare);
}

static void pack_number(struct builder *out, const struct format *format, struct field field,
                        int argument) {
    uint64_t bits = number_to_bits(field.kind, luaL_checknumber(out->lua, argument));
    char *bytes = builder_extend(out, field.size);
    for (size_t i = 0; i < field.size; i++, bits >>= 8)
        bytes[format->big_endian ? field.size - 1 - i : i] = (char)bits;
}

static void pack_string(struct builder *out, struct field field, int argument) {
    size_t len;
    const char *bytes = luaL_checklstring(out->lua, argument, &len);
    luaL_argcheck(out->lua, len >= field.size, argument + 1, "string too short");
    builder_append(out, bytes, field.size ? field.size : len + (field.kind == KIND_TERMINATED));
}

static int pack(lua_State *lua) {
    struct format format = format_start(lua);
    struct builder out = builder_start(lua);
    lua_pushnil(lua); /* what the error for a missing argument says that it got */
    struct field field;
    for (int argument = 2; next_field(&format, out.len, &field);) {
        size_t zeros = field.gap + (field.kind == KIND_PADDING);
        memset(builder_extend(&out, zeros), 0, zeros);
        if (field.kind == KIND_CHARS || field.kind == KIND_TERMINATED)
            pack_string(&out, field, argument++);
        else if (field.kind != KIND_PADDING)
            pack_number(&out, &format, field, argument++);
    }
    return builder_finish(&out);
}

static void check_room(lua_State *lua, struct slice data, size_t offset, size_t size) {
    luaL_argcheck(lua, size <= data.len && offset <= data.len - size, 2, "data string too short");
}

/* Takes back the last value that was unpacked, as a length. */
static size_t pop_length(lua_State *lua, int first_result) {
    if (lua_gettop(lua) < first_result || !lua_isnumber(lua, -1))
        luaL_error(lua, "format 'c0' needs a previous size");
    lua_Number length = lua_tonumber(lua, -1);
    lua_pop(lua, 1);
    return length > -1 && length < 0x1p63 ? (size_t)length : SIZE_MAX;
}

/* `rest` holds at least the field's size. Returns the bytes that it took. */
static size_t unpack_field(const struct format *format, struct field field, struct slice rest) {
    lua_State *lua = format->lua;
    if (field.kind == KIND_TERMINATED) {
        size_t len = strnlen(rest.data, rest.len);
        if (len == rest.len)
            luaL_error(lua, "unfinished string in data");
        lua_pushlstring(lua, rest.data, len);
        return len + 1;
    }
    if (field.kind == KIND_CHARS) {
        lua_pushlstring(lua, rest.data, field.size);
    } else if (field.kind != KIND_PADDING) {
        uint64_t bits = 0;
        for (size_t i = 0; i < field.size; i++)
            bits = bits << 8 | (uint8_t)rest.data[format->big_endian ? i : field.size - 1 - i];
        lua_pushnumber(lua, number_from_bits(field, bits));
    }
    return field.size;
}

static int unpack(lua_State *lua) {
    struct format format = format_start(lua);
    struct slice data;
    data.data = luaL_checklstring(lua, 2, &data.len);
    size_t offset = (size_t)luaL_optinteger(lua, 3, 1);
    luaL_argcheck(lua, offset-- != 0, 3, "offset must be 1 or greater");
    check_room(lua, data, offset, 0);

    int first_result = lua_gettop(lua) + 1;
    struct field field;
    while (next_field(&format, offset, &field)) {
        offset += field.gap;
        check_room(lua, data, offset, field.size);
        luaL_checkstack(lua, 2, "too many results");
        if (field.kind == KIND_CHARS && field.size == 0) {
            field.size = pop_length(lua, first_result);
            check_room(lua, data, offset, field.size);
        }
        size_t taken =
            unpack_field(&format, field, (struct slice){data.data + offset, data.len - offset});
        library_spend(lua, taken / BYTES_PER_STEP);
        offset += taken;
    }
    lua_pushinteger(lua, (lua_Integer)offset + 1);
    return lua_gettop(lua) - first_result + 1;
}

static int size(lua_State *lua) {
    struct format format = format_start(lua);
    format.skips_unknown_letters = true;
    size_t total = 0;
    struct field field;
    while (next_field(&format, total, &field)) {
        luaL_argcheck(lua, field.kind != KIND_TERMINATED, 1, "option 's' has no fixed size");
        luaL_argcheck(lua, field.kind != KIND_CHARS || field.size > 0, 1,
                      "option 'c0' has no fixed size");
        total += field.gap + field.size;
    }
    lua_pushnumber(lua, (lua_Number)total);
    return 1;
}

void structs_open(struct sandbox *sandbox, lua_State *lua) {
    static const luaL_Reg functions[] = {{"pack", pack}, {"unpack", unpack}, {"size", size}, {0}};
    lua_newtable(lua);
    library_install(sandbox, lua, functions);
}
