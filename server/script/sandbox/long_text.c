#include "server/script/sandbox/long_text.h"

#include <string.h>

#include "server/script/sandbox/library.h"

enum {
    COMPARED_BYTES = 4096 /* at a time */
};

static _Thread_local struct {
    struct sandbox *sandbox;
    lua_State *lua;
} entered;

__attribute__((used)) int sandbox_strcoll(const char *a, const char *b);

void sandbox_enter(struct sandbox *sandbox, lua_State *lua) {
    entered.sandbox = sandbox;
    entered.lua = lua;
}

void long_text_spend(size_t bytes) {
    if (entered.sandbox)
        sandbox_spend(entered.sandbox, entered.lua, 1 + bytes / BYTES_PER_STEP);
}

/* Lua calls it in place of strcoll(), for each stretch between NULs. The locale is always C. */
int sandbox_strcoll(const char *a, const char *b) {
    for (;; a += COMPARED_BYTES, b += COMPARED_BYTES) {
        size_t len = strnlen(a, COMPARED_BYTES);
        int order = strncmp(a, b, COMPARED_BYTES);
        long_text_spend(len);
        if (order != 0 || len < COMPARED_BYTES)
            return order;
    }
}
