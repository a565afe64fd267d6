#include "server/script/vm.h"

#include <lauxlib.h>
#include <stdlib.h>
#include <sys/random.h>

#include "server/host/clock.h"
#include "server/host/log.h"
#include "server/script/sandbox/sandbox.h"

enum {
    HOOK_INSTRUCTIONS = 1000,
    LEAST_CHARGED_BYTES = 1024, /* the instruction that asks for less pays for it */
    SPARE_STRINGS = 64,
    KEPT_BUFFER_BYTES = 64 * 1024,
};

void vm_stop(struct vm *vm, enum vm_stop why) {
    vm->stop = why;
    longjmp(vm->escape, 1);
}

static void *allocate(void *context, void *block, size_t old_size, size_t new_size) {
    struct vm *vm = context;
    if (new_size == 0)
        return heap_resize(&vm->heap, block, old_size, 0);
    if (new_size >= LEAST_CHARGED_BYTES)
        vm_spend(vm, new_size / VM_BYTES_PER_STEP);
    void *resized = heap_resize(&vm->heap, block, old_size, new_size);
    if (resized == NULL)
        vm_stop(vm, STOP_MEMORY);
    return resized;
}

static void spend(lua_State *lua, size_t steps) {
    vm_spend(vm_of(lua), steps);
}

static void count_instructions(lua_State *lua, lua_Debug *event) {
    (void)event;
    spend(lua, HOOK_INSTRUCTIONS);
}

static int panic(lua_State *lua) {
    log_warning("An error escaped from Lua: %s", lua_tostring(lua, -1));
    abort();
}

/* Every resume must go through the one frame that was measured. */
static int resume(struct vm *vm, int arguments) {
    vm->resume_frame = VM_FRAME();
    return lua_resume(vm->thread, arguments);
}
static int (*const volatile resume_without_inlining)(struct vm *vm, int arguments) = resume;

int vm_resume(struct vm *vm, int arguments) {
    return resume_without_inlining(vm, arguments);
}

static int measure_depth(lua_State *lua) {
    struct vm *vm = vm_of(lua);
    vm->direct_call_depth = (uintptr_t)vm->resume_frame - (uintptr_t)VM_FRAME();
    return 0;
}

static void measure_direct_call(struct vm *vm) {
    luaL_loadstring(vm->thread, "(...)()");
    lua_pushcfunction(vm->thread, measure_depth);
    vm_resume(vm, 1);
}

static void fill(struct vm *vm, void (*open)(lua_State *lua)) {
    static const char *const names[SLOT_ROUTINES - SLOT_KEYS] = {
        "KEYS", "ARGV", "err",    "ok",    "double", "big_number", "verbatim_string",
        "map",  "set",  "format", "string"};
    lua_State *lua = vm->lua = lua_newstate(allocate, vm);
    lua_atpanic(lua, panic);
    lua_sethook(lua, count_instructions, LUA_MASKCOUNT, HOOK_INSTRUCTIONS);
    lua_checkstack(lua, SLOT_ROUTINES + LUA_MINSTACK);
    vm->sandbox = sandbox_open(lua, spend);
    open(lua);
    vm->thread = lua_newthread(lua);
    for (size_t i = 0; i < sizeof names / sizeof *names; i++)
        lua_pushstring(lua, names[i]);
    measure_direct_call(vm);
    lua_gc(lua, LUA_GCCOLLECT, 0);
}

bool vm_init(struct vm *vm, size_t limit_bytes, void (*open)(lua_State *lua)) {
    *vm = (struct vm){.limit_bytes = limit_bytes, .check_at = UINT64_MAX};
    if (getrandom(&vm->seed, sizeof vm->seed, 0) != sizeof vm->seed)
        vm->seed = (uint64_t)clock_unix_us();
    if (!heap_init(&vm->heap, limit_bytes))
        return false;
    if (_setjmp(vm->escape) != 0) {
        vm_free(vm);
        return false;
    }
    fill(vm, open);
    return true;
}

/* With no lua_close(), no script's code runs: nothing in the heap owns anything outside it. */
void vm_free(struct vm *vm) {
    heap_free(&vm->heap);
    buffer_free(&vm->arguments);
    buffer_free(&vm->reply.buffer);
}

bool vm_trim(struct vm *vm) {
    if (vm->reply.buffer.capacity > KEPT_BUFFER_BYTES)
        buffer_free(&vm->reply.buffer);
    return heap_trim(&vm->heap);
}

/* Lua's table of strings grows when it is full, and shrinks only when it is nearly empty. */
void vm_settle(struct vm *vm) {
    lua_gc(vm->lua, LUA_GCSTOP, 0);
    for (unsigned i = 0; i < SPARE_STRINGS; i++) {
        lua_pushlstring(vm->lua, (const char *)&i, sizeof i);
        lua_pop(vm->lua, 1);
    }
    lua_gc(vm->lua, LUA_GCCOLLECT, 0);
}

uint64_t vm_next_seed(struct vm *vm) {
    vm->seed = vm->seed * UINT64_C(6364136223846793005) + 1;
    return vm->seed ^ vm->seed >> 32;
}
