/* A library is compiled again for each VM that calls it. Its top level sees nothing that varies, so
 * it registers the same functions in the same order each time. */
#include "server/script/compile.h"

#include <lauxlib.h>

#include "server/host/clock.h"
#include "server/script/api.h"
#include "server/script/calls.h"
#include "server/script/sandbox/sandbox.h"

enum {
    /* Some tenths of a second, counted in steps so that every VM comes to the same end. */
    MOST_STEPS_TO_REGISTER = 50 * 1000 * 1000,
    /* Lua's compiler is quadratic in places. These allow many times what ordinary source needs. */
    COMPILE_ALLOWANCE_MS = 500,
    COMPILED_BYTES_PER_MS = 2000,
    MOST_MS_TO_LOAD_ON_LOOP = 10,
};

/* The upvalues of redis.register_function. */
#define UPVALUE_ROUTINES lua_upvalueindex(1)
#define UPVALUE_NAMES lua_upvalueindex(2)

/* Its stack, once it has read its arguments. */
enum {
    AT_NAME = 1,
    AT_CALLBACK,
    AT_DESCRIPTION,
    AT_FLAGS,
};

static void time_out(struct vm *vm) {
    vm_stop(vm, STOP_TIME);
}

/* A function may have kept what only the top level should use. */
static struct script *library_being_loaded(lua_State *lua) {
    struct vm *vm = vm_of(lua);
    return vm->check == time_out ? vm->context : NULL;
}

static struct slice text_at(lua_State *lua, int index) {
    struct slice text;
    text.data = lua_tolstring(lua, index, &text.len);
    return text;
}

/* ---- redis.register_function ---- */

static const struct named_argument {
    const char *name;
    int type;
    const char *error;
} named_arguments[] = {
    [AT_NAME] = {"function_name", LUA_TSTRING,
                 "ERR function_name argument given to redis.register_function must be a string"},
    [AT_CALLBACK] = {"callback", LUA_TFUNCTION,
                     "ERR callback argument given to redis.register_function must be a function"},
    [AT_DESCRIPTION] = {"description", LUA_TSTRING,
                        "ERR description argument given to redis.register_function must be a "
                        "string"},
    [AT_FLAGS] = {"flags", LUA_TTABLE,
                  "ERR flags argument to redis.register_function must be a table representing "
                  "function flags"},
};

/* Moves the value on top to the place that the key beneath it names. */
static void place_named_argument(lua_State *lua) {
    if (!lua_isstring(lua, -2))
        calls_raise(lua, "ERR named argument key given to redis.register_function is not a string");
    for (int at = AT_NAME; at <= AT_FLAGS && lua_type(lua, -2) == LUA_TSTRING; at++) {
        const struct named_argument *argument = &named_arguments[at];
        if (!slice_is(text_at(lua, -2), argument->name))
            continue;
        if (argument->type == LUA_TSTRING ? !lua_isstring(lua, -1)
                                          : lua_type(lua, -1) != argument->type)
            calls_raise(lua, argument->error);
        lua_replace(lua, at);
        return;
    }
    calls_raise(lua, "ERR unknown argument given to redis.register_function");
}

static void read_named_arguments(lua_State *lua) {
    if (!lua_istable(lua, 1)) {
        calls_raise(lua, "ERR calling redis.register_function with a single argument is only "
                         "applicable to Lua table (representing named arguments).");
    }
    for (int at = AT_NAME; at <= AT_FLAGS; at++) {
        lua_pushnil(lua);
        lua_insert(lua, 1);
    }
    for (lua_pushnil(lua); lua_next(lua, AT_FLAGS + 1);)
        place_named_argument(lua);
    if (lua_isnil(lua, AT_NAME))
        calls_raise(lua, "ERR redis.register_function must get a function name argument");
    if (lua_isnil(lua, AT_CALLBACK))
        calls_raise(lua, "ERR redis.register_function must get a callback argument");
}

static void read_arguments(lua_State *lua) {
    if (lua_gettop(lua) == 1)
        read_named_arguments(lua);
    else if (lua_gettop(lua) != 2)
        calls_raise(lua, "ERR wrong number of arguments to redis.register_function");
    else if (!lua_isstring(lua, AT_NAME))
        calls_raise(lua, "ERR first argument to redis.register_function must be a string");
    else if (!lua_isfunction(lua, AT_CALLBACK))
        calls_raise(lua, "ERR second argument to redis.register_function must be a function");
    lua_settop(lua, AT_FLAGS);
}

static uint32_t read_flags(lua_State *lua) {
    uint32_t flags = SCRIPT_DECLARES_FLAGS;
    for (int i = 1; lua_istable(lua, AT_FLAGS); i++) {
        lua_rawgeti(lua, AT_FLAGS, i);
        if (lua_isnil(lua, -1))
            break;
        uint32_t flag = lua_isstring(lua, -1) ? script_flag_named(text_at(lua, -1)) : 0;
        if (flag == 0)
            calls_raise(lua, "ERR unknown flag given");
        flags |= flag;
        lua_pop(lua, 1);
        vm_spend(vm_of(lua), 1);
    }
    return flags;
}

static int register_function(lua_State *lua) {
    struct script *library = library_being_loaded(lua);
    if (library == NULL) {
        return calls_raise(
            lua, "ERR redis.register_function can only be called on FUNCTION LOAD command");
    }
    read_arguments(lua);
    uint32_t flags = read_flags(lua);
    struct slice name = text_at(lua, AT_NAME);
    struct slice description = text_at(lua, AT_DESCRIPTION);
    vm_spend(vm_of(lua), name.len + description.len);
    if (!script_is_valid_name(name))
        return calls_raise(lua, SCRIPT_INVALID_NAME);
    lua_getfield(lua, UPVALUE_NAMES, name.data);
    if (!lua_isnil(lua, -1))
        return calls_raise(lua, "ERR Function already exists in the library");

    lua_pushboolean(lua, true);
    lua_setfield(lua, UPVALUE_NAMES, name.data);
    lua_pushvalue(lua, AT_CALLBACK);
    lua_rawseti(lua, UPVALUE_ROUTINES, (int)lua_objlen(lua, UPVALUE_ROUTINES) + 1);
    if (!library->has_compiled)
        script_add_routine(library, name, description, flags);
    return 0;
}

/* ---- A library's top level ---- */

static int log_while_loading(lua_State *lua) {
    struct script *library = library_being_loaded(lua);
    if (library == NULL)
        return api_log(lua);
    enum log_level level;
    struct slice message = api_log_message(lua, &level);
    if (!library->has_compiled)
        log_as(level, "%.*s", (int)message.len, message.data);
    return 0;
}

/* All that it may see is a `redis` that has little in it. */
static void push_loading_globals(lua_State *lua) {
    lua_newtable(lua);
    lua_newtable(lua);
    api_add_constants(lua);
    lua_pushcfunction(lua, log_while_loading);
    lua_setfield(lua, -2, "log");
    lua_pushvalue(lua, SLOT_ROUTINES);
    lua_newtable(lua);
    lua_pushcclosure(lua, register_function, 2);
    lua_setfield(lua, -2, "register_function");
    sandbox_make_environment(lua);
    lua_setfield(lua, -2, "redis");
}

/* Its functions share its environment, and see the usual globals through it. */
static void copy_globals(lua_State *lua, int to) {
    for (lua_pushnil(lua); lua_next(lua, SLOT_GLOBALS);) {
        lua_pushvalue(lua, -2);
        lua_insert(lua, -2);
        lua_rawset(lua, to);
    }
}

static void explain_failure(lua_State *lua, struct buffer *why) {
    bool is_tagged = lua_istable(lua, -1);
    if (is_tagged) {
        lua_pushvalue(lua, SLOT_ERR);
        lua_rawget(lua, -2);
    }
    const char *text = lua_tostring(lua, -1);
    buffer_printf(why, "ERR Error registering functions: %s%s", is_tagged && text ? "" : "ERR ",
                  text ? text : "unknown error");
}

/* The chunk is on top. */
static bool run_top_level(struct vm *vm, struct script *script, struct buffer *why) {
    lua_State *lua = vm->lua;
    int globals = lua_gettop(lua);
    push_loading_globals(lua);
    lua_insert(lua, globals);
    lua_pushvalue(lua, globals);
    sandbox_make_environment(lua);
    lua_setfenv(lua, -2);

    vm->context = script;
    vm->check = time_out;
    vm->check_at = vm->steps + MOST_STEPS_TO_REGISTER;
    int status = lua_pcall(lua, 0, 0, 0);
    vm->context = NULL;
    vm->check_at = UINT64_MAX;
    if (status != 0) {
        explain_failure(lua, why);
        return false;
    }
    if (script->routine_count == 0) {
        buffer_printf(why, "ERR No functions registered");
        return false;
    }
    copy_globals(lua, globals);
    lua_settop(lua, SLOT_ROUTINES);
    return true;
}

/* ---- Compiling ---- */

static void check_deadline(struct vm *vm) {
    if (clock_thread_ms() > *(const int64_t *)vm->context)
        vm_stop(vm, STOP_TIME);
}

/* Only the first time is limited: a script that has been accepted must run on every thread. */
static int parse(struct vm *vm, struct script *script) {
    int64_t deadline_ms = clock_thread_ms() + COMPILE_ALLOWANCE_MS +
                          (int64_t)script->body.len / COMPILED_BYTES_PER_MS;
    vm->context = &deadline_ms;
    vm->check = check_deadline;
    vm->check_at = script->has_compiled ? UINT64_MAX : 0;
    int status = sandbox_load(vm->sandbox, vm->lua, script->body,
                              script->is_library ? "@user_function" : "@user_script");
    vm->context = NULL;
    vm->check_at = UINT64_MAX;
    return status;
}

static bool load(struct vm *vm, struct script *script, struct buffer *why) {
    lua_State *lua = vm->lua;
    int64_t started_ms = script->has_compiled ? 0 : clock_thread_ms();
    lua_createtable(lua, 1, 0);
    if (parse(vm, script) != 0) {
        buffer_printf(why, "ERR Error compiling %s: %s",
                      script->is_library ? "function" : "script (new function)",
                      lua_tostring(lua, -1));
        return false;
    }
    if (!script->is_library)
        lua_rawseti(lua, SLOT_ROUTINES, 1);
    else if (!run_top_level(vm, script, why))
        return false;
    vm_settle(vm);
    if (!script->has_compiled) { /* and so is not yet shared */
        script->has_compiled = true;
        script->is_slow_to_load = clock_thread_ms() - started_ms > MOST_MS_TO_LOAD_ON_LOOP;
    }
    return true;
}

bool compile(struct vm *vm, struct script *script, struct buffer *why) {
    vm->check_at = UINT64_MAX;
    sandbox_enter(vm->sandbox, vm->lua);
    if (_setjmp(vm->escape) == 0)
        return load(vm, script, why);
    if (vm->stop == STOP_MEMORY)
        buffer_printf(why, "ERR Script exceeded script-memory-limit while it was being loaded");
    else if (vm->check == check_deadline)
        buffer_printf(why, "ERR Error compiling script: it takes too long");
    else
        buffer_printf(why, "ERR Error registering functions: ERR FUNCTION LOAD timeout");
    return false;
}
