/* What the sandbox's libraries share: its state, the meter, and the way to put a function of ours
 * in the place of a stock one. */
#pragma once

#include <lauxlib.h>

#include "server/script/sandbox/sandbox.h"

enum {
    BYTES_PER_STEP = 16 /* copied, compared or converted */
};

struct sandbox {
    sandbox_spend_fn *spend;
    size_t steps;      /* not yet reported */
    lua_State *thread; /* the script's own; only ever compared */
    uint64_t random_state;
    struct scratch_block *scratch;
    bool changed;
};

static inline void sandbox_spend(struct sandbox *sandbox, lua_State *lua, size_t steps) {
    sandbox->steps += steps;
    if (__builtin_expect(sandbox->steps >= SANDBOX_SPEND_STEPS, 0)) {
        steps = sandbox->steps;
        sandbox->steps = 0;
        sandbox->spend(lua, steps);
    }
}

/* Sets each function in the table on top of the stack. It gets these upvalues, so that it can run
 * the function that it replaces within its own frame: errors then name the script's line and the
 * function as the script called it. */
void library_install(struct sandbox *sandbox, lua_State *lua, const luaL_Reg *functions);

#define UPVALUE_OF_STOCK lua_upvalueindex(1) /* no stock function has more than one */
#define UPVALUE_SANDBOX lua_upvalueindex(2)
#define UPVALUE_STOCK lua_upvalueindex(3)

/* These are for installed functions. */
static inline struct sandbox *library_sandbox(lua_State *lua) {
    return lua_touserdata(lua, UPVALUE_SANDBOX);
}

static inline void library_spend(lua_State *lua, size_t steps) {
    sandbox_spend(library_sandbox(lua), lua, steps);
}

static inline int library_run_stock(lua_State *lua) {
    return lua_tocfunction(lua, UPVALUE_STOCK)(lua);
}

/* Raises Lua's own error for a failed allocation. */
__attribute__((noreturn)) void library_fail_memory(lua_State *lua);

/* Each pushes its library's table. The first is that of the globals. */
void basics_open(struct sandbox *sandbox, lua_State *lua);
void coroutines_open(struct sandbox *sandbox, lua_State *lua); /* after basics_open() */
void strings_open(struct sandbox *sandbox, lua_State *lua);
void tables_open(struct sandbox *sandbox, lua_State *lua);
void math_open(struct sandbox *sandbox, lua_State *lua);
void bit_open(struct sandbox *sandbox, lua_State *lua);
void json_open(struct sandbox *sandbox, lua_State *lua);
void msgpack_open(struct sandbox *sandbox, lua_State *lua);
void structs_open(struct sandbox *sandbox, lua_State *lua);

/* Pushes the table that one of Lua's luaopen functions makes. */
void library_open_stock(lua_State *lua, lua_CFunction open);
