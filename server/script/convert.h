/* Values between Lua and RESP, by Redis's rules. */
#pragma once

#include "server/script/vm.h"

enum {
    MOST_REPLY_DEPTH = 1000 /* of tables inside tables */
};

/* Pushes a command's reply, which the server wrote itself and so is whole. */
void convert_to_lua(lua_State *lua, struct slice reply);

/* Pushes {field = text}. */
void convert_push_tagged(lua_State *lua, const char *field, struct slice text);

/* Pops the value on top of the main thread, and writes it. `script_version` is what redis.setresp
 * chose. It may stop the script. Returns false, having written nothing, if the value is too deep.
 */
bool convert_to_resp(struct vm *vm, enum resp_version script_version, struct resp_writer *out);
