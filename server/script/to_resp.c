/* Every access is raw, so none of the script's code runs here. */
#include "server/script/convert.h"

enum {
    SLOTS_PER_LEVEL = 6,
    STEPS_PER_VALUE = 8,
    VERBATIM_FORMAT_CHARS = 3,
};

struct conversion {
    struct vm *vm;
    lua_State *lua;
    struct resp_writer *out;
    enum resp_version script_version;
    size_t start; /* of the reply, in `out` */
    int depth;
};

static struct slice string_on_top(lua_State *lua) {
    struct slice text;
    text.data = lua_tolstring(lua, -1, &text.len);
    return text;
}

/* Pushes the field of the table on top if it has that type, and otherwise nothing. */
static bool push_field(lua_State *lua, enum vm_slot name, int type) {
    lua_pushvalue(lua, name);
    lua_rawget(lua, -2);
    if (lua_type(lua, -1) == type)
        return true;
    lua_pop(lua, 1);
    return false;
}

/* A script's text must not end the line, and so forge another reply. */
static void blank_line_ends(struct resp_writer *out, size_t len) {
    char *end = out->buffer.data + out->buffer.len - 2;
    for (char *at = end - len; at < end; at++) {
        if (*at == '\r' || *at == '\n')
            *at = ' ';
    }
}

static void write_line(struct resp_writer *out, char type, struct slice text) {
    buffer_append(&out->buffer, &type, 1);
    buffer_append(&out->buffer, text.data, text.len);
    buffer_append(&out->buffer, "\r\n", 2);
    blank_line_ends(out, text.len);
}

static void write_error(struct resp_writer *out, struct slice text) {
    while (text.len && (text.data[text.len - 1] == '\r' || text.data[text.len - 1] == '\n'))
        text.len--;
    write_line(out, '-', text);
}

static void write_big_number(struct resp_writer *out, struct slice digits) {
    if (out->version == RESP3) {
        write_line(out, '(', digits);
    } else {
        resp_bulk(out, digits);
        blank_line_ends(out, digits.len);
    }
}

static void write_boolean(const struct conversion *c, bool value) {
    if (c->script_version == RESP2 && !value)
        resp_null(c->out);
    else if (c->script_version == RESP2 || c->out->version == RESP2)
        resp_integer(c->out, value);
    else
        write_line(c->out, '#', slice_of(value ? "t" : "f"));
}

/* Whatever does not fit becomes what it does in Redis on x86-64. */
static int64_t truncated(lua_Number number) {
    return number >= -0x1p63 && number < 0x1p63 ? (int64_t)number : INT64_MIN;
}

/* The table on top may be {format = ..., string = ...}. */
static bool write_verbatim(const struct conversion *c) {
    if (!push_field(c->lua, SLOT_FORMAT, LUA_TSTRING))
        return false;
    const char *format = lua_tostring(c->lua, -1);
    lua_pop(c->lua, 1);
    if (!push_field(c->lua, SLOT_STRING, LUA_TSTRING))
        return false;
    struct slice text = string_on_top(c->lua);
    lua_pop(c->lua, 1);

    resp_verbatim(c->out, text);
    if (c->out->version == RESP3) {
        char *at = c->out->buffer.data + c->out->buffer.len - text.len - (sizeof "txt:\r\n" - 1);
        memset(at, ' ', VERBATIM_FORMAT_CHARS);
        memcpy(at, format, strnlen(format, VERBATIM_FORMAT_CHARS));
    }
    return true;
}

/* These return false if the value is too deep, and then leave the stack in any state. */
static bool write_and_pop(struct conversion *c);

static bool write_keyed(struct conversion *c, bool is_map) {
    lua_State *lua = c->lua;
    size_t count = 0;
    for (lua_pushnil(lua); lua_next(lua, -2); lua_pop(lua, 1))
        count++;
    (is_map ? resp_map : resp_set)(c->out, count);
    for (lua_pushnil(lua); lua_next(lua, -2);) {
        lua_pushvalue(lua, -2);
        if (!write_and_pop(c) || (is_map && !write_and_pop(c)))
            return false;
        if (!is_map)
            lua_pop(lua, 1);
    }
    return true;
}

/* It ends at the first nil. */
static bool write_array(struct conversion *c) {
    lua_State *lua = c->lua;
    int count = 0;
    for (bool has_more = true; has_more; count += has_more) {
        lua_rawgeti(lua, -1, count + 1);
        has_more = !lua_isnil(lua, -1);
        lua_pop(lua, 1);
    }
    resp_array(c->out, (size_t)count);
    for (int i = 1; i <= count; i++) {
        lua_rawgeti(lua, -1, i);
        if (!write_and_pop(c))
            return false;
    }
    return true;
}

static bool write_table(struct conversion *c) {
    lua_State *lua = c->lua;
    if (push_field(lua, SLOT_ERR, LUA_TSTRING))
        write_error(c->out, slice_of(lua_tostring(lua, -1)));
    else if (push_field(lua, SLOT_OK, LUA_TSTRING))
        write_line(c->out, '+', slice_of(lua_tostring(lua, -1)));
    else if (push_field(lua, SLOT_DOUBLE, LUA_TNUMBER))
        resp_double(c->out, lua_tonumber(lua, -1));
    else if (push_field(lua, SLOT_BIG_NUMBER, LUA_TSTRING))
        write_big_number(c->out, string_on_top(lua));
    else {
        int table = lua_gettop(lua);
        if (push_field(lua, SLOT_VERBATIM_STRING, LUA_TTABLE) && write_verbatim(c))
            return true;
        lua_settop(lua, table);
        if (push_field(lua, SLOT_MAP, LUA_TTABLE))
            return write_keyed(c, true);
        return push_field(lua, SLOT_SET, LUA_TTABLE) ? write_keyed(c, false) : write_array(c);
    }
    return true;
}

static bool write_nested(struct conversion *c) {
    int top = lua_gettop(c->lua);
    if (++c->depth > MOST_REPLY_DEPTH || !lua_checkstack(c->lua, SLOTS_PER_LEVEL) ||
        !write_table(c))
        return false;
    c->depth--;
    lua_settop(c->lua, top);
    return true;
}

/* A small table can make a vast reply, by holding one value many times over. */
static bool write_and_pop(struct conversion *c) {
    lua_State *lua = c->lua;
    size_t before = c->out->buffer.len;
    int type = lua_type(lua, -1);
    if (type == LUA_TSTRING)
        resp_bulk(c->out, string_on_top(lua));
    else if (type == LUA_TNUMBER)
        resp_integer(c->out, truncated(lua_tonumber(lua, -1)));
    else if (type == LUA_TBOOLEAN)
        write_boolean(c, lua_toboolean(lua, -1));
    else if (type != LUA_TTABLE)
        resp_null(c->out);
    else if (!write_nested(c))
        return false;
    lua_pop(lua, 1);

    if (c->out->buffer.len - c->start > c->vm->limit_bytes)
        vm_stop(c->vm, STOP_MEMORY);
    vm_spend(c->vm, STEPS_PER_VALUE + (c->out->buffer.len - before) / VM_BYTES_PER_STEP);
    return true;
}

bool convert_to_resp(struct vm *vm, enum resp_version script_version, struct resp_writer *out) {
    struct conversion conversion = {vm, vm->lua, out, script_version, out->buffer.len};
    int below = lua_gettop(vm->lua) - 1;
    if (write_and_pop(&conversion))
        return true;
    lua_settop(vm->lua, below);
    out->buffer.len = conversion.start;
    return false;
}
