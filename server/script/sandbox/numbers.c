/* The libraries math and bit. */
#include <lualib.h>
#include <math.h>

#include <lua-bitop.h> /* needs lua.h */

#include "server/script/sandbox/library.h"

/* POSIX's lrand48(), which gives a seeded script the numbers that it gets from Redis. */
static const uint64_t RAND48_MULTIPLIER = 0x5deece66d, RAND48_ADDEND = 0xb,
                      RAND48_LOW_SEED = 0x330e;

static lua_Number next_fraction(struct sandbox *sandbox) {
    sandbox->random_state = sandbox->random_state * RAND48_MULTIPLIER + RAND48_ADDEND;
    uint32_t bits = (sandbox->random_state >> 17) & INT32_MAX;
    return (lua_Number)(bits % INT32_MAX) / INT32_MAX;
}

static int random_number(lua_State *lua) {
    lua_Number fraction = next_fraction(library_sandbox(lua));
    int arguments = lua_gettop(lua);
    if (arguments > 2)
        return luaL_error(lua, "wrong number of arguments");
    if (arguments == 0) {
        lua_pushnumber(lua, fraction);
        return 1;
    }
    lua_Number low = arguments == 2 ? luaL_checkint(lua, 1) : 1;
    lua_Number high = luaL_checkint(lua, arguments);
    luaL_argcheck(lua, low <= high, arguments, "interval is empty");
    lua_pushnumber(lua, floor(fraction * (high - low + 1)) + low);
    return 1;
}

static int random_seed(lua_State *lua) {
    uint64_t seed = (uint32_t)luaL_checkint(lua, 1);
    library_sandbox(lua)->random_state = seed << 16 | RAND48_LOW_SEED;
    return 0;
}

void math_open(struct sandbox *sandbox, lua_State *lua) {
    static const luaL_Reg functions[] = {
        {"random", random_number}, {"randomseed", random_seed}, {0}};
    library_open_stock(lua, luaopen_math);
    library_install(sandbox, lua, functions);
}

/* As the bit library reads a number: the low bits of its sum with 2^52 + 2^51. */
static uint32_t low_bits(lua_Number number) {
    number += 0x1.8p52;
    uint64_t bits;
    memcpy(&bits, &number, sizeof bits);
    return (uint32_t)bits;
}

/* The stock function negates a negative width, and overruns its buffer if that overflows. */
static int tohex(lua_State *lua) {
    if (low_bits(lua_tonumber(lua, 2)) == (uint32_t)INT32_MIN) {
        lua_pushinteger(lua, -INT32_MAX);
        lua_replace(lua, 2);
    }
    return library_run_stock(lua);
}

void bit_open(struct sandbox *sandbox, lua_State *lua) {
    static const luaL_Reg functions[] = {{"tohex", tohex}, {0}};
    library_open_stock(lua, luaopen_bit);
    library_install(sandbox, lua, functions);
}
