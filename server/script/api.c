#include "server/script/api.h"

#include <lauxlib.h>

#include "server/script/calls.h"
#include "server/script/convert.h"
#include "server/script/sandbox/sandbox.h"

#define REDIS_VERSION "7.2.4"

enum {
    REDIS_VERSION_NUMBER = 0x070204,
    HASHED_BYTES_PER_STEP = 4,
    STEPS_PER_LOG_LINE = 200,
};

enum propagation {
    REPL_NONE,
    REPL_AOF,
    REPL_REPLICA,
    REPL_ALL,
};

struct slice api_log_message(lua_State *lua, enum log_level *level) {
    int argc = lua_gettop(lua);
    if (argc < 2)
        calls_raise(lua, "ERR redis.log() requires two arguments or more.");
    if (!lua_isnumber(lua, 1))
        calls_raise(lua, "ERR First argument must be a number (log level).");
    lua_Number number = lua_tonumber(lua, 1);
    if (!(number > -1 && number < LOG_LEVEL_WARNING + 1))
        calls_raise(lua, "ERR Invalid debug level.");
    *level = (enum log_level)number;

    luaL_Buffer words;
    luaL_buffinit(lua, &words);
    for (int i = 2; i <= argc; i++) {
        size_t len;
        const char *word = lua_tolstring(lua, i, &len);
        if (word && i > 2)
            luaL_addchar(&words, ' ');
        if (word)
            luaL_addlstring(&words, word,
                            len < LOG_MAX_MESSAGE_BYTES ? len : LOG_MAX_MESSAGE_BYTES);
    }
    luaL_pushresult(&words);
    struct slice message;
    message.data = lua_tolstring(lua, -1, &message.len);
    if (message.len > LOG_MAX_MESSAGE_BYTES)
        message.len = LOG_MAX_MESSAGE_BYTES;
    return message;
}

int api_log(lua_State *lua) {
    struct run *run = run_of(lua);
    enum log_level level;
    struct slice message = api_log_message(lua, &level);
    effects_add(&run->effects->staged,
                &(struct effect){EFFECT_LOG, .detail = level, .text = message});
    vm_spend(run->vm, STEPS_PER_LOG_LINE);
    return 0;
}

static int redis_sha1hex(lua_State *lua) {
    if (lua_gettop(lua) != 1)
        return calls_raise(lua, "ERR wrong number of arguments");
    struct slice text;
    text.data = lua_tolstring(lua, 1, &text.len);
    vm_spend(vm_of(lua), text.len / HASHED_BYTES_PER_STEP);
    char sha[SHA_CHARS];
    script_digest(text, sha);
    lua_pushlstring(lua, sha, sizeof sha);
    return 1;
}

static bool has_one_string(lua_State *lua) {
    if (lua_gettop(lua) == 1 && lua_type(lua, 1) == LUA_TSTRING)
        return true;
    convert_push_tagged(lua, "err", slice_of("ERR wrong number or type of arguments"));
    return false;
}

static int redis_status_reply(lua_State *lua) {
    if (has_one_string(lua)) {
        lua_createtable(lua, 0, 1);
        lua_pushvalue(lua, 1);
        lua_setfield(lua, -2, "ok");
    }
    return 1;
}

/* The first word is the error's code, unless it is the only word. */
static int redis_error_reply(lua_State *lua) {
    if (!has_one_string(lua))
        return 1;
    const char *text = lua_tostring(lua, 1);
    text += text[0] == '-';
    const char *space = strchr(text, ' ');
    const char *message = space ? space + 1 : text;
    message += strspn(message, "\r\n");
    size_t len = strlen(message);
    while (len && (message[len - 1] == '\r' || message[len - 1] == '\n'))
        len--;

    lua_createtable(lua, 0, 1);
    if (space)
        lua_pushlstring(lua, text, (size_t)(space + 1 - text));
    else
        lua_pushliteral(lua, "ERR ");
    lua_pushlstring(lua, message, len);
    lua_concat(lua, 2);
    lua_setfield(lua, -2, "err");
    return 1;
}

static int redis_setresp(lua_State *lua) {
    if (lua_gettop(lua) != 1)
        return calls_raise(lua, "ERR redis.setresp() requires one argument.");
    lua_Number version = lua_tonumber(lua, 1);
    if (!(version >= RESP2 && version < RESP3 + 1))
        return calls_raise(lua, "ERR RESP version must be 2 or 3.");
    run_of(lua)->progress.version = (enum resp_version)version;
    return 0;
}

static int redis_set_repl(lua_State *lua) {
    if (lua_gettop(lua) != 1)
        return calls_raise(lua, "ERR redis.set_repl() requires one argument.");
    lua_Number number = lua_tonumber(lua, 1);
    if (!(number > -1 && number < REPL_ALL + 1)) {
        return calls_raise(lua, "ERR Invalid replication flags. Use REPL_AOF, REPL_REPLICA, "
                                "REPL_ALL or REPL_NONE.");
    }
    unsigned wanted = (unsigned)number;
    run_of(lua)->progress.write_details = (wanted & REPL_AOF ? 0 : WRITE_NOT_LOGGED) |
                                          (wanted & REPL_REPLICA ? 0 : WRITE_NOT_REPLICATED);
    return 0;
}

/* Only effects are ever replicated. */
static int redis_replicate_commands(lua_State *lua) {
    lua_pushboolean(lua, true);
    return 1;
}

/* These two do what they do in Redis outside its debugger. */
static int redis_breakpoint(lua_State *lua) {
    lua_pushboolean(lua, false);
    return 1;
}

static int redis_debug(lua_State *lua) {
    (void)lua;
    return 0;
}

static void set_number(lua_State *lua, const char *name, int value) {
    lua_pushinteger(lua, value);
    lua_setfield(lua, -2, name);
}

void api_add_constants(lua_State *lua) {
    set_number(lua, "LOG_DEBUG", LOG_LEVEL_DEBUG);
    set_number(lua, "LOG_VERBOSE", LOG_LEVEL_VERBOSE);
    set_number(lua, "LOG_NOTICE", LOG_LEVEL_NOTICE);
    set_number(lua, "LOG_WARNING", LOG_LEVEL_WARNING);
    set_number(lua, "REDIS_VERSION_NUM", REDIS_VERSION_NUMBER);
    lua_pushliteral(lua, REDIS_VERSION);
    lua_setfield(lua, -2, "REDIS_VERSION");
}

void api_open(lua_State *lua) {
    static const luaL_Reg functions[] = {
        {"call", calls_call},
        {"pcall", calls_pcall},
        {"acl_check_cmd", calls_check_acl},
        {"breakpoint", redis_breakpoint},
        {"debug", redis_debug},
        {"error_reply", redis_error_reply},
        {"log", api_log},
        {"replicate_commands", redis_replicate_commands},
        {"set_repl", redis_set_repl},
        {"setresp", redis_setresp},
        {"sha1hex", redis_sha1hex},
        {"status_reply", redis_status_reply},
        {NULL, NULL},
    };
    lua_createtable(lua, 0, 2 * sizeof functions / sizeof *functions);
    luaL_register(lua, NULL, functions);
    api_add_constants(lua);
    set_number(lua, "REPL_NONE", REPL_NONE);
    set_number(lua, "REPL_AOF", REPL_AOF);
    set_number(lua, "REPL_REPLICA", REPL_REPLICA);
    set_number(lua, "REPL_SLAVE", REPL_REPLICA);
    set_number(lua, "REPL_ALL", REPL_ALL);
    sandbox_make_read_only(lua);
    lua_setfield(lua, -2, "redis");
}
