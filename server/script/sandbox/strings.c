/* The string library: its searching functions on our own matcher, and meters on the rest. */
#include <lualib.h>

#include "server/script/sandbox/library.h"
#include "server/script/sandbox/pattern.h"
#include "server/script/sandbox/scratch.h"

#define SPECIAL_CHARACTERS "^$*+?.([%-"

/* What gmatch()'s iterator has beside UPVALUE_SANDBOX. */
#define UPVALUE_SUBJECT lua_upvalueindex(1)
#define UPVALUE_PATTERN lua_upvalueindex(3)
#define UPVALUE_OFFSET lua_upvalueindex(4)

static struct slice check_slice(lua_State *lua, int index) {
    struct slice text;
    text.data = luaL_checklstring(lua, index, &text.len);
    return text;
}

static void matcher_start(struct matcher *matcher, lua_State *lua, struct slice subject) {
    matcher->sandbox = library_sandbox(lua);
    matcher->lua = lua;
    matcher->begin = subject.data;
    matcher->end = subject.data + subject.len;
}

/* The first match at or after `from`. Its start is NULL if there is none. */
static struct capture search(struct matcher *matcher, const char *from, const char *pattern,
                             bool anchored) {
    for (const char *at = from; at <= (anchored ? from : matcher->end); at++) {
        const char *end = pattern_match(matcher, at, pattern);
        if (end)
            return (struct capture){at, end};
    }
    return (struct capture){0};
}

static void push_span(lua_State *lua, struct capture span) {
    lua_pushlstring(lua, span.start, (size_t)(span.end - span.start));
}

/* In a pattern without captures, the whole match counts as the first. */
static void push_capture(const struct matcher *matcher, int index, struct capture whole) {
    lua_State *lua = matcher->lua;
    if (index == 0 && matcher->capture_count == 0)
        push_span(lua, whole);
    else if (index >= matcher->capture_count)
        luaL_error(lua, "invalid capture index");
    else if (matcher->unclosed >> index & 1)
        luaL_error(lua, "unfinished capture");
    else if (matcher->captures[index].end == NULL)
        lua_pushinteger(lua, matcher->captures[index].start - matcher->begin + 1);
    else
        push_span(lua, matcher->captures[index]);
}

static int push_captures(const struct matcher *matcher, struct capture whole, int at_least) {
    int count = matcher->capture_count > at_least ? matcher->capture_count : at_least;
    luaL_checkstack(matcher->lua, count, "too many captures");
    for (int i = 0; i < count; i++)
        push_capture(matcher, i, whole);
    return count;
}

/* Where the third argument says to begin. It counts from 1, or back from the end. */
static const char *starting_point(lua_State *lua, struct slice subject) {
    lua_Integer position = luaL_optinteger(lua, 3, 1), len = (lua_Integer)subject.len;
    if (position < 0)
        position += len + 1;
    return subject.data + (position < 1 ? 0 : position > len ? len : position - 1);
}

static int return_nil(lua_State *lua) {
    lua_pushnil(lua);
    return 1;
}

static int find(lua_State *lua) {
    struct slice subject = check_slice(lua, 1), pattern = check_slice(lua, 2);
    const char *from = starting_point(lua, subject);
    struct matcher matcher;
    matcher_start(&matcher, lua, subject);
    struct capture whole;
    if (lua_toboolean(lua, 4) || strpbrk(pattern.data, SPECIAL_CHARACTERS) == NULL) {
        whole.start = memmem(from, (size_t)(matcher.end - from), pattern.data, pattern.len);
        whole.end = whole.start ? whole.start + pattern.len : matcher.end;
        library_spend(lua, ((size_t)(whole.end - from) + pattern.len) / BYTES_PER_STEP);
        matcher.capture_count = 0;
    } else {
        bool anchored = pattern.data[0] == '^';
        library_spend(lua, pattern.len / BYTES_PER_STEP);
        whole = search(&matcher, from, pattern.data + anchored, anchored);
    }
    if (whole.start == NULL)
        return return_nil(lua);
    lua_pushinteger(lua, whole.start - subject.data + 1);
    lua_pushinteger(lua, whole.end - subject.data);
    return 2 + push_captures(&matcher, whole, 0);
}

static int match(lua_State *lua) {
    struct slice subject = check_slice(lua, 1);
    const char *pattern = luaL_checkstring(lua, 2);
    bool anchored = pattern[0] == '^';
    struct matcher matcher;
    matcher_start(&matcher, lua, subject);
    struct capture whole =
        search(&matcher, starting_point(lua, subject), pattern + anchored, anchored);
    return whole.start ? push_captures(&matcher, whole, 1) : return_nil(lua);
}

static int next_match(lua_State *lua) {
    struct matcher matcher;
    matcher_start(&matcher, lua, check_slice(lua, UPVALUE_SUBJECT));
    const char *from = matcher.begin + lua_tointeger(lua, UPVALUE_OFFSET);
    struct capture whole = search(&matcher, from, lua_tostring(lua, UPVALUE_PATTERN), false);
    if (whole.start == NULL)
        return 0;
    lua_pushinteger(lua, whole.end - matcher.begin + (whole.end == whole.start));
    lua_replace(lua, UPVALUE_OFFSET);
    return push_captures(&matcher, whole, 1);
}

static int gmatch(lua_State *lua) {
    luaL_checkstring(lua, 1);
    luaL_checkstring(lua, 2);
    lua_pushvalue(lua, 1);
    lua_pushvalue(lua, UPVALUE_SANDBOX);
    lua_pushvalue(lua, 2);
    lua_pushinteger(lua, 0);
    lua_pushcclosure(lua, next_match, 4);
    return 1;
}

static void add_template(const struct matcher *matcher, luaL_Buffer *out, struct capture whole) {
    struct slice template = check_slice(matcher->lua, 3);
    sandbox_spend(matcher->sandbox, matcher->lua, template.len);
    for (size_t i = 0; i < template.len; i++) {
        bool escaped = template.data[i] == '%';
        char c = template.data[i += escaped]; /* after a last %, the string's NUL */
        if (!escaped || c < '0' || c > '9') {
            luaL_addchar(out, c);
            continue;
        }
        if (c == '0')
            push_span(matcher->lua, whole);
        else
            push_capture(matcher, c - '1', whole);
        sandbox_spend(matcher->sandbox, matcher->lua,
                      (size_t)(whole.end - whole.start) / BYTES_PER_STEP);
        luaL_addvalue(out);
    }
}

static void add_replacement(const struct matcher *matcher, luaL_Buffer *out, struct capture whole) {
    lua_State *lua = matcher->lua;
    if (lua_isstring(lua, 3)) {
        add_template(matcher, out, whole);
        return;
    }
    if (lua_istable(lua, 3)) {
        push_capture(matcher, 0, whole);
        lua_gettable(lua, 3);
    } else {
        lua_pushvalue(lua, 3);
        lua_call(lua, push_captures(matcher, whole, 1), 1);
    }
    if (!lua_toboolean(lua, -1)) {
        lua_pop(lua, 1);
        push_span(lua, whole);
    } else if (!lua_isstring(lua, -1)) {
        luaL_error(lua, "invalid replacement value (a %s)", luaL_typename(lua, -1));
    }
    luaL_addvalue(out);
}

static int gsub(lua_State *lua) {
    struct slice subject = check_slice(lua, 1);
    const char *pattern = luaL_checkstring(lua, 2);
    lua_Integer limit = lua_isnoneornil(lua, 4) ? PTRDIFF_MAX : luaL_checkint(lua, 4), count = 0;
    luaL_argcheck(lua, lua_isstring(lua, 3) || lua_istable(lua, 3) || lua_isfunction(lua, 3), 3,
                  "string/function/table expected");
    bool anchored = pattern[0] == '^';
    if (anchored && limit > 1)
        limit = 1;

    struct matcher matcher;
    matcher_start(&matcher, lua, subject);
    luaL_Buffer out;
    luaL_buffinit(lua, &out);
    const char *copied = subject.data;
    for (const char *from = copied; count < limit; count++) {
        struct capture whole = search(&matcher, from, pattern + anchored, anchored);
        if (whole.start == NULL)
            break;
        luaL_addlstring(&out, copied, (size_t)(whole.start - copied));
        add_replacement(&matcher, &out, whole);
        copied = whole.end;
        from = whole.end + (whole.end == whole.start);
    }
    library_spend(lua, (size_t)(matcher.end - copied) / BYTES_PER_STEP);
    luaL_addlstring(&out, copied, (size_t)(matcher.end - copied));
    luaL_pushresult(&out);
    lua_pushinteger(lua, count);
    return 2;
}

static int rep(lua_State *lua) {
    struct slice unit = check_slice(lua, 1);
    lua_Number count = luaL_checknumber(lua, 2);
    struct builder out = builder_start(lua);
    if (unit.len > 0 && count >= 1) {
        if (count * (lua_Number)unit.len > SANDBOX_MAX_STRING_BYTES)
            library_fail_memory(lua);
        size_t total = (size_t)count * unit.len;
        char *bytes = memcpy(builder_extend(&out, total), unit.data, unit.len);
        for (size_t done = unit.len; done < total; done *= 2)
            memcpy(bytes + done, bytes, done < total - done ? done : total - done);
    }
    return builder_finish(&out);
}

static int convert(lua_State *lua) {
    library_spend(lua, check_slice(lua, 1).len);
    return library_run_stock(lua);
}

void strings_open(struct sandbox *sandbox, lua_State *lua) {
    static const luaL_Reg functions[] = {
        {"find", find},
        {"match", match},
        {"gmatch", gmatch},
        {"gfind", gmatch},
        {"gsub", gsub},
        {"rep", rep},
        {"lower", convert},
        {"upper", convert},
        {"format", convert},
        {"reverse", convert},
        {0},
    };
    library_open_stock(lua, luaopen_string);
    library_install(sandbox, lua, functions);
}
