/* A command's reply, as Lua values. */
#include <lauxlib.h>
#include <stdlib.h>

#include "server/script/convert.h"

enum {
    SLOTS_PER_LEVEL = 6,
    VERBATIM_FORMAT_CHARS = 3,
};

/* Each of these takes the position after the type's byte, and returns the one after the value. */

static const char *read_integer(const char *at, int64_t *value) {
    bool is_negative = *at == '-';
    uint64_t magnitude = 0;
    for (at += is_negative; *at != '\r'; at++)
        magnitude = magnitude * 10 + (uint64_t)(*at - '0');
    *value = (int64_t)(is_negative ? 0 - magnitude : magnitude);
    return at + 2;
}

static const char *read_line(const char *at, struct slice *line) {
    *line = (struct slice){at, (size_t)((const char *)rawmemchr(at, '\r') - at)};
    return at + line->len + 2;
}

void convert_push_tagged(lua_State *lua, const char *field, struct slice text) {
    lua_createtable(lua, 0, 1);
    lua_pushlstring(lua, text.data, text.len);
    lua_setfield(lua, -2, field);
}

/* Replaces the value on top with {field = value}. */
static void tag(lua_State *lua, const char *field) {
    lua_createtable(lua, 0, 1);
    lua_insert(lua, -2);
    lua_setfield(lua, -2, field);
}

static const char *push_line(lua_State *lua, const char *at, const char *field) {
    struct slice line;
    at = read_line(at, &line);
    convert_push_tagged(lua, field, line);
    return at;
}

static const char *push_value(lua_State *lua, const char *at);

static const char *push_aggregate(lua_State *lua, const char *at, char type, int64_t count) {
    bool is_keyed = type == '%' || type == '~';
    luaL_checkstack(lua, SLOTS_PER_LEVEL, "the reply is too deep");
    lua_createtable(lua, is_keyed ? 0 : (int)count, is_keyed ? (int)count : 0);
    for (int i = 1; i <= count; i++) {
        at = push_value(lua, at);
        if (type == '%')
            at = push_value(lua, at);
        else if (type == '~')
            lua_pushboolean(lua, true);
        if (is_keyed)
            lua_rawset(lua, -3);
        else
            lua_rawseti(lua, -2, i);
    }
    if (is_keyed)
        tag(lua, type == '%' ? "map" : "set");
    return at;
}

static void push_verbatim(lua_State *lua, const char *at, size_t len) {
    size_t skipped = VERBATIM_FORMAT_CHARS + 1;
    convert_push_tagged(lua, "string", (struct slice){at + skipped, len - skipped});
    lua_pushlstring(lua, at, VERBATIM_FORMAT_CHARS);
    lua_setfield(lua, -2, "format");
    tag(lua, "verbatim_string");
}

static const char *push_counted(lua_State *lua, const char *at, char type) {
    int64_t number;
    at = read_integer(at, &number);
    if (type == ':') {
        lua_pushnumber(lua, (lua_Number)number);
    } else if (number < 0) {
        lua_pushboolean(lua, false);
    } else if (type == '$') {
        lua_pushlstring(lua, at, (size_t)number);
        at += number + 2;
    } else if (type == '=') {
        push_verbatim(lua, at, (size_t)number);
        at += number + 2;
    } else {
        at = push_aggregate(lua, at, type, number);
    }
    return at;
}

static const char *push_value(lua_State *lua, const char *at) {
    struct slice line;
    char type = *at++;
    switch (type) {
    case '+':
        return push_line(lua, at, "ok");
    case '(':
        return push_line(lua, at, "big_number");
    case '-':
        at = push_line(lua, at, "err");
        lua_pushboolean(lua, true);
        lua_setfield(lua, -2, "ignore_error_stats_update");
        return at;
    case '_':
        lua_pushnil(lua);
        return read_line(at, &line);
    case '#':
        lua_pushboolean(lua, *at == 't');
        return read_line(at, &line);
    case ',':
        lua_pushnumber(lua, strtod(at, NULL));
        tag(lua, "double");
        return read_line(at, &line);
    default:
        return push_counted(lua, at, type);
    }
}

void convert_to_lua(lua_State *lua, struct slice reply) {
    push_value(lua, reply.data);
}
