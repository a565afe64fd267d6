/* What a script finds in its VM: Lua's safe libraries, cjson, cmsgpack, struct and bit, all
 * read-only. Nothing here knows of keys, commands or threads.
 *
 * 1. All that the sandbox keeps, `struct sandbox` included, comes from the VM's allocator. So a
 *    copy of the heap is a copy of everything, and all of it counts toward the heap's limit.
 * 2. No function here holds a lock or any other memory. So the host may longjmp() out of the VM
 *    from a hook, the allocator, `spend` or a C function of its own, if it then restores the heap.
 *    No pcall, xpcall or coroutine can catch that.
 * 3. A C function whose work has no small bound reports it through `spend`. */
#pragma once

#include <lua.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/slice.h"

enum {
    SANDBOX_SPEND_STEPS = 1000,
    SANDBOX_MAX_SOURCE_BYTES = 64 << 20,
    SANDBOX_MAX_STRING_BYTES = 1 << 30 /* of what string.rep, cmsgpack and struct build */
};

struct sandbox;

/* Is told of work that was just done or is about to be, once SANDBOX_SPEND_STEPS or more have
 * gathered. A step takes about as long as an instruction of the VM. It cannot yield. */
typedef void sandbox_spend_fn(lua_State *lua, size_t steps);

/* Fills a new VM, and pushes its globals, which are an environment. */
struct sandbox *sandbox_open(lua_State *lua, sandbox_spend_fn *spend);

/* Call it whenever a thread turns to a VM, before any Lua code runs or is compiled there. */
void sandbox_enter(struct sandbox *sandbox, lua_State *lua);

/* These take the table on top of the stack, and leave it there. The host can still write to it,
 * through a thread on which no function is running. In an environment, to read a name that is
 * absent is an error too. */
void sandbox_make_read_only(lua_State *lua);
void sandbox_make_environment(lua_State *lua);

/* As luaL_loadbuffer(), but of source text only. May call `spend`. */
int sandbox_load(struct sandbox *sandbox, lua_State *lua, struct slice source, const char *name);

/* Comes before each script. To the script, `thread` is the main one: it cannot name it or yield
 * from it. `seed` starts math.random. */
void sandbox_begin(struct sandbox *sandbox, lua_State *thread, uint64_t seed);

/* Whether a script has changed a setting of cjson or of the collector, which are all that it can
 * leave behind. The heap must then be restored before another script runs. */
bool sandbox_is_changed(const struct sandbox *sandbox);
