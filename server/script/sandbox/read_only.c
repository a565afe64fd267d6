/* Stock Lua has no read-only tables. Here a spare bit in a table's header makes it one, and the
 * linker routes every assignment through a check of that bit (--wrap). Reads cost nothing extra.
 * As in interning.c, the struct mirrors a private one of Lua 5.1.5. */
#include "server/script/sandbox/read_only.h"

#include <lauxlib.h>

#include "server/script/sandbox/sandbox.h"

#define REFUSAL "Attempt to modify a readonly table"

enum {
    MARK_READ_ONLY = 1 << 7 /* the collector uses the other seven, and leaves this one alone */
};

struct table_header {
    void *next;
    unsigned char type, marks;
};

void luaG_runerror(lua_State *lua, const char *format, ...);
void *__real_luaH_set(lua_State *lua, struct table_header *table, const void *key);
void *__wrap_luaH_set(lua_State *lua, struct table_header *table, const void *key);

/* Only the host can write while no function is running. */
__attribute__((noinline)) static void *
find_slot_for_host(lua_State *lua, struct table_header *table, const void *key) {
    lua_Debug frame;
    if (lua_getstack(lua, 0, &frame))
        luaG_runerror(lua, REFUSAL);
    return __real_luaH_set(lua, table, key);
}

/* Lua calls this for the slot that it is about to write, before it looks for __newindex. */
__attribute__((used)) void *__wrap_luaH_set(lua_State *lua, struct table_header *table,
                                            const void *key) {
    if (__builtin_expect(table->marks & MARK_READ_ONLY, 0))
        return find_slot_for_host(lua, table, key);
    return __real_luaH_set(lua, table, key);
}

static struct table_header *header_at(lua_State *lua, int index) {
    return (struct table_header *)lua_topointer(lua, index);
}

void read_only_check(lua_State *lua, int index) {
    if (lua_istable(lua, index) && header_at(lua, index)->marks & MARK_READ_ONLY)
        luaG_runerror(lua, REFUSAL);
}

void sandbox_make_read_only(lua_State *lua) {
    header_at(lua, -1)->marks |= MARK_READ_ONLY;
}

static int refuse_absent_name(lua_State *lua) {
    if (!lua_isstring(lua, 2))
        return luaL_error(lua,
                          "Second argument to luaProtectedTableError must be a string or number");
    return luaL_error(lua, "Script attempted to access nonexistent global variable '%s'",
                      lua_tostring(lua, 2));
}

void sandbox_make_environment(lua_State *lua) {
    lua_createtable(lua, 0, 1);
    lua_pushcfunction(lua, refuse_absent_name);
    lua_setfield(lua, -2, "__index");
    sandbox_make_read_only(lua);
    lua_setmetatable(lua, -2);
    sandbox_make_read_only(lua);
}
