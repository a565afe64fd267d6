/* cmsgpack: MessagePack as Redis's scripts know it, which is without the bin and ext types. */
#include <math.h>

#include "server/script/sandbox/library.h"
#include "server/script/sandbox/scratch.h"

enum {
    MAX_PACKED_DEPTH = 16, /* a table below this is packed as nil, which also ends a cycle */
    STEPS_PER_VALUE = 4,
};

/* A tag with a width in its name is followed by those of the next wider forms. */
enum tag {
    TAG_FIXMAP = 0x80,
    TAG_FIXARRAY = 0x90,
    TAG_FIXSTR = 0xa0,
    TAG_NIL = 0xc0,
    TAG_FALSE = 0xc2,
    TAG_TRUE = 0xc3,
    TAG_FLOAT = 0xca,
    TAG_DOUBLE = 0xcb,
    TAG_UINT8 = 0xcc,
    TAG_INT8 = 0xd0,
    TAG_STR8 = 0xd9,
    TAG_ARRAY16 = 0xdc,
    TAG_MAP16 = 0xde,
    TAG_NEGATIVE_FIXINT = 0xe0,
};

/* Writes the tag, and the low `width` bytes of `bits` with the highest first. */
static void put(struct builder *out, unsigned tag, uint64_t bits, unsigned width) {
    char *bytes = builder_extend(out, 1 + width);
    bytes[0] = (char)tag;
    for (; width > 0; width--, bits >>= 8)
        bytes[width] = (char)bits;
}

/* The narrowest of 1, 2, 4 and 8 bytes that holds it, as 0 to 3. */
static unsigned width_class(uint64_t magnitude) {
    return (magnitude > UINT8_MAX) + (magnitude > UINT16_MAX) + (magnitude > UINT32_MAX);
}

static void pack_integer(struct builder *out, int64_t value) {
    uint64_t bits = (uint64_t)value;
    unsigned class = width_class(value < 0 ? ~bits << 1 : bits);
    if (value >= (int8_t)TAG_NEGATIVE_FIXINT && value < TAG_FIXMAP)
        put(out, (uint8_t)bits, 0, 0);
    else
        put(out, (value < 0 ? TAG_INT8 : TAG_UINT8) + class, bits, 1U << class);
}

static void pack_number(struct builder *out, double number) {
    union {
        float value;
        uint32_t bits;
    } narrow = {(float)number};
    union {
        double value;
        uint64_t bits;
    } wide = {number};
    if (number >= -0x1p63 && number < 0x1p63 && number == trunc(number))
        pack_integer(out, (int64_t)number);
    else if (narrow.value == number)
        put(out, TAG_FLOAT, narrow.bits, sizeof narrow);
    else
        put(out, TAG_DOUBLE, wide.bits, sizeof wide);
}

static void pack_string(struct builder *out, int index) {
    size_t len;
    const char *bytes = lua_tolstring(out->lua, index, &len);
    if (len < TAG_NIL - TAG_FIXSTR)
        put(out, TAG_FIXSTR + len, 0, 0);
    else
        put(out, TAG_STR8 + width_class(len), len, 1U << width_class(len));
    builder_append(out, bytes, len);
}

static void pack_count(struct builder *out, enum tag fixed, enum tag wide, size_t count) {
    if (count < TAG_FIXARRAY - TAG_FIXMAP)
        put(out, fixed + count, 0, 0);
    else if (count <= UINT16_MAX)
        put(out, wide, count, 2);
    else
        put(out, wide + 1, count, 4);
}

/* Counts the table's keys, and returns whether they are 1, 2, 3 and so on. */
static bool survey(struct builder *out, int table, size_t *count) {
    lua_State *lua = out->lua;
    bool positions = true;
    lua_Number highest = 0;
    *count = 0;
    for (lua_pushnil(lua); lua_next(lua, table); lua_pop(lua, 1)) {
        sandbox_spend(out->sandbox, lua, STEPS_PER_VALUE);
        lua_Number key = lua_type(lua, -2) == LUA_TNUMBER ? lua_tonumber(lua, -2) : 0;
        positions = positions && key >= 1 && key == trunc(key);
        highest = key > highest ? key : highest;
        ++*count;
    }
    return positions && highest == (lua_Number)*count;
}

static void pack_value(struct builder *out, int index, int depth);

static void pack_table(struct builder *out, int table, int depth) {
    lua_State *lua = out->lua;
    luaL_checkstack(lua, 2, "too many values to pack");
    int top = lua_gettop(lua);
    size_t count;
    if (survey(out, table, &count)) {
        pack_count(out, TAG_FIXARRAY, TAG_ARRAY16, count);
        for (size_t i = 1; i <= count; i++, lua_pop(lua, 1)) {
            lua_rawgeti(lua, table, (int)i);
            pack_value(out, top + 1, depth + 1);
        }
        return;
    }
    /* No Lua object is made meanwhile, so the collector cannot take an entry of a weak table. */
    pack_count(out, TAG_FIXMAP, TAG_MAP16, count);
    for (lua_pushnil(lua); lua_next(lua, table); lua_pop(lua, 1)) {
        pack_value(out, top + 1, depth + 1);
        pack_value(out, top + 2, depth + 1);
    }
}

static void pack_value(struct builder *out, int index, int depth) {
    int type = lua_type(out->lua, index);
    sandbox_spend(out->sandbox, out->lua, STEPS_PER_VALUE);
    if (type == LUA_TSTRING)
        pack_string(out, index);
    else if (type == LUA_TNUMBER)
        pack_number(out, lua_tonumber(out->lua, index));
    else if (type == LUA_TBOOLEAN)
        put(out, lua_toboolean(out->lua, index) ? TAG_TRUE : TAG_FALSE, 0, 0);
    else if (type == LUA_TTABLE && depth < MAX_PACKED_DEPTH)
        pack_table(out, index, depth);
    else
        put(out, TAG_NIL, 0, 0);
}

static int pack(lua_State *lua) {
    int count = lua_gettop(lua);
    luaL_argcheck(lua, count > 0, 0, "MessagePack pack needs input.");
    struct builder out = builder_start(lua);
    for (int i = 1; i <= count; i++)
        pack_value(&out, i, 0);
    return builder_finish(&out);
}

struct input {
    struct sandbox *sandbox;
    lua_State *lua;
    struct slice rest;
};

static const char *take_bytes(struct input *in, size_t len) {
    if (len > in->rest.len)
        luaL_error(in->lua, "Missing bytes in input.");
    in->rest = (struct slice){in->rest.data + len, in->rest.len - len};
    return in->rest.data - len;
}

static uint64_t take(struct input *in, unsigned width) {
    const char *bytes = take_bytes(in, width);
    uint64_t bits = 0;
    for (unsigned i = 0; i < width; i++)
        bits = bits << 8 | (uint8_t)bytes[i];
    return bits;
}

static int64_t take_signed(struct input *in, unsigned width) {
    uint64_t sign = UINT64_C(1) << (8 * width - 1) % 64;
    return (int64_t)((take(in, width) ^ sign) - sign);
}

static double take_real(struct input *in, enum tag tag) {
    union {
        uint64_t bits;
        double value;
    } wide = {take(in, tag == TAG_FLOAT ? sizeof(float) : sizeof(double))};
    union {
        uint32_t bits;
        float value;
    } narrow = {(uint32_t)wide.bits};
    return tag == TAG_FLOAT ? narrow.value : wide.value;
}

static void unpack_value(struct input *in);

static void unpack_string(struct input *in, size_t len) {
    lua_pushlstring(in->lua, take_bytes(in, len), len);
}

/* The table grows as elements arrive, whatever `count` claims. Each level takes two slots of Lua's
 * stack, whose limit so bounds the recursion. */
static void unpack_table(struct input *in, size_t count, bool is_map) {
    luaL_checkstack(in->lua, 3, "MessagePack nested too deeply");
    lua_newtable(in->lua);
    for (size_t i = 1; i <= count; i++) {
        if (is_map)
            unpack_value(in);
        else
            lua_pushnumber(in->lua, (lua_Number)i);
        unpack_value(in);
        lua_rawset(in->lua, -3);
    }
}

static bool among(unsigned tag, enum tag first, unsigned count) {
    return tag - first < count;
}

static void unpack_value(struct input *in) {
    lua_State *lua = in->lua;
    sandbox_spend(in->sandbox, lua, STEPS_PER_VALUE);
    unsigned tag = (unsigned)take(in, 1);
    if (tag < TAG_FIXMAP || tag >= TAG_NEGATIVE_FIXINT)
        lua_pushinteger(lua, (int8_t)tag);
    else if (tag < TAG_FIXARRAY)
        unpack_table(in, tag - TAG_FIXMAP, true);
    else if (tag < TAG_FIXSTR)
        unpack_table(in, tag - TAG_FIXARRAY, false);
    else if (tag < TAG_NIL)
        unpack_string(in, tag - TAG_FIXSTR);
    else if (tag == TAG_NIL)
        lua_pushnil(lua);
    else if (tag == TAG_FALSE || tag == TAG_TRUE)
        lua_pushboolean(lua, tag == TAG_TRUE);
    else if (tag == TAG_FLOAT || tag == TAG_DOUBLE)
        lua_pushnumber(lua, take_real(in, tag));
    else if (among(tag, TAG_UINT8, 4)) /* as in Redis, from 2^63 on it wraps round */
        lua_pushnumber(lua, (lua_Number)(int64_t)take(in, 1U << (tag - TAG_UINT8)));
    else if (among(tag, TAG_INT8, 4))
        lua_pushnumber(lua, (lua_Number)take_signed(in, 1U << (tag - TAG_INT8)));
    else if (among(tag, TAG_STR8, 3))
        unpack_string(in, take(in, 1U << (tag - TAG_STR8)));
    else if (among(tag, TAG_ARRAY16, 2))
        unpack_table(in, take(in, 2U << (tag - TAG_ARRAY16)), false);
    else if (among(tag, TAG_MAP16, 2))
        unpack_table(in, take(in, 2U << (tag - TAG_MAP16)), true);
    else
        luaL_error(lua, "Bad data format in input.");
}

/* With neither a limit nor an offset, returns every value. Otherwise the offset of the next value
 * comes first, or -1 at the end. */
static int unpack_some(lua_State *lua, int limit, int offset) {
    size_t len;
    const char *bytes = luaL_checklstring(lua, 1, &len);
    if (offset < 0 || limit < 0)
        return luaL_error(lua, "Invalid request to unpack with offset of %d and limit of %d.",
                          offset, (int)len);
    if ((size_t)offset > len)
        return luaL_error(lua, "Start offset %d greater than input length %d.", offset, (int)len);

    bool all = limit == 0 && offset == 0;
    struct input in = {library_sandbox(lua), lua, {bytes + offset, len - (size_t)offset}};
    lua_settop(lua, 1);
    int count = 0;
    for (; in.rest.len > 0 && (all || count < limit); count++) {
        luaL_checkstack(lua, 2,
                        "too many return values at once; use unpack_one or unpack_limit instead.");
        unpack_value(&in);
    }
    if (all)
        return count;
    lua_pushinteger(lua, in.rest.len > 0 ? in.rest.data - bytes : -1);
    lua_insert(lua, 2);
    return count + 1;
}

static int unpack(lua_State *lua) {
    return unpack_some(lua, 0, 0);
}

static int unpack_one(lua_State *lua) {
    return unpack_some(lua, 1, luaL_optint(lua, 2, 0));
}

static int unpack_limit(lua_State *lua) {
    int limit = luaL_checkint(lua, 2);
    return unpack_some(lua, limit, luaL_optint(lua, 3, 0));
}

void msgpack_open(struct sandbox *sandbox, lua_State *lua) {
    static const luaL_Reg functions[] = {
        {"pack", pack},
        {"unpack", unpack},
        {"unpack_one", unpack_one},
        {"unpack_limit", unpack_limit},
        {0},
    };
    lua_newtable(lua);
    library_install(sandbox, lua, functions);
    lua_pushliteral(lua, "cmsgpack");
    lua_setfield(lua, -2, "_NAME");
    lua_pushliteral(lua, "lua-cmsgpack 0.4.0"); /* the one whose behaviour this has */
    lua_setfield(lua, -2, "_VERSION");
}
