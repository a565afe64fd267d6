#include "server/script/sandbox/sandbox.h"

#include "server/script/sandbox/interning.h"
#include "server/script/sandbox/library.h"
#include "server/script/sandbox/scratch.h"

static const struct {
    const char *name;
    void (*open)(struct sandbox *sandbox, lua_State *lua);
} libraries[] = {
    {"coroutine", coroutines_open},
    {"string", strings_open},
    {"table", tables_open},
    {"math", math_open},
    {"bit", bit_open},
    {"cjson", json_open},
    {"cmsgpack", msgpack_open},
    {"struct", structs_open},
};

static void protect_string_metatable(lua_State *lua) {
    lua_pushliteral(lua, "");
    lua_getmetatable(lua, -1);
    sandbox_make_read_only(lua);
    lua_pop(lua, 2);
}

struct sandbox *sandbox_open(lua_State *lua, sandbox_spend_fn *spend) {
    sandbox_enter(NULL, NULL); /* the thread's last VM may be gone */
    interning_check_layout(lua);
    struct sandbox *sandbox = lua_newuserdata(lua, sizeof *sandbox);
    *sandbox = (struct sandbox){.spend = spend};
    lua_setfield(lua, LUA_REGISTRYINDEX, "sandbox");

    basics_open(sandbox, lua);
    int globals = lua_gettop(lua);
    for (size_t i = 0; i < sizeof libraries / sizeof *libraries; i++) {
        libraries[i].open(sandbox, lua);
        sandbox_make_read_only(lua);
        lua_setfield(lua, globals, libraries[i].name);
    }
    protect_string_metatable(lua);
    lua_pushnil(lua);
    lua_setfield(lua, LUA_REGISTRYINDEX, "_LOADED");
    sandbox_make_environment(lua);
    return sandbox;
}

void sandbox_begin(struct sandbox *sandbox, lua_State *thread, uint64_t seed) {
    sandbox->thread = thread;
    sandbox->random_state = seed;
    sandbox->steps = 0;
    if (sandbox->scratch)
        scratch_release(sandbox, thread);
}

bool sandbox_is_changed(const struct sandbox *sandbox) {
    return sandbox->changed;
}
