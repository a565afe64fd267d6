/* Every way to Lua's compiler. It gets text only, of a bounded length, and no Lua code runs while
 * it works: its lexer overflows on a delimiter of a gigabyte, and it holds the chunk's name where
 * the collector cannot see it. */
#include "server/script/sandbox/source.h"

#include "server/script/sandbox/library.h"

#define TOO_LONG "source is too long"

enum {
    PIECE_BYTES = 1024 /* the compiler takes about a step a byte */
};

struct reader {
    struct sandbox *sandbox;
    struct slice rest;
    bool space_first;
};

static const char *read_piece(lua_State *lua, void *context, size_t *len) {
    struct reader *reader = context;
    if (reader->space_first) {
        reader->space_first = false;
        *len = 1;
        return " ";
    }
    const char *piece = reader->rest.data;
    *len = reader->rest.len < PIECE_BYTES ? reader->rest.len : PIECE_BYTES;
    reader->rest = (struct slice){piece + *len, reader->rest.len - *len};
    sandbox_spend(reader->sandbox, lua, *len);
    return piece;
}

int sandbox_load(struct sandbox *sandbox, lua_State *lua, struct slice source, const char *name) {
    if (source.len > SANDBOX_MAX_SOURCE_BYTES) {
        lua_pushliteral(lua, TOO_LONG);
        return LUA_ERRSYNTAX;
    }
    /* Lua knows bytecode by its first byte. After a space, that byte is a syntax error. */
    struct reader reader = {sandbox, source, source.len > 0 && source.data[0] == LUA_SIGNATURE[0]};
    return lua_load(lua, read_piece, &reader, name);
}

static int return_failure(lua_State *lua) {
    lua_pushnil(lua);
    lua_insert(lua, -2);
    return 2;
}

static int compile(lua_State *lua, int index, const char *name) {
    struct slice source;
    source.data = lua_tolstring(lua, index, &source.len);
    return sandbox_load(library_sandbox(lua), lua, source, name) == 0 ? 1 : return_failure(lua);
}

int source_loadstring(lua_State *lua) {
    const char *text = luaL_checkstring(lua, 1);
    return compile(lua, 1, luaL_optstring(lua, 2, text));
}

/* Takes a reader function and the sandbox. Returns all that the function gives, or nil if that is
 * not text. */
static int gather(lua_State *lua) {
    luaL_Buffer text;
    luaL_buffinit(lua, &text);
    for (size_t total = 0; total <= SANDBOX_MAX_SOURCE_BYTES;) {
        sandbox_spend(lua_touserdata(lua, 2), lua, 1);
        lua_pushvalue(lua, 1);
        lua_call(lua, 0, 1);
        size_t len = 0;
        if (!lua_isnil(lua, -1) && lua_tolstring(lua, -1, &len) == NULL)
            return 0;
        if (len == 0) {
            lua_pop(lua, 1);
            break;
        }
        luaL_addvalue(&text);
        total += len;
    }
    luaL_pushresult(&text);
    return 1;
}

int source_load(lua_State *lua) {
    const char *name = luaL_optstring(lua, 2, "=(load)");
    luaL_checktype(lua, 1, LUA_TFUNCTION);
    lua_pushcfunction(lua, gather);
    lua_pushvalue(lua, 1);
    lua_pushvalue(lua, UPVALUE_SANDBOX);
    if (lua_pcall(lua, 2, 1, 0) != 0)
        return return_failure(lua);
    if (lua_isnil(lua, -1)) {
        luaL_where(lua, 1);
        lua_pushliteral(lua, "reader function must return a string");
        lua_concat(lua, 2);
        return return_failure(lua);
    }
    return compile(lua, -1, name);
}
