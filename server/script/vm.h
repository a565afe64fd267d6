/* A Lua VM whose state is all in one heap, so that copying the heap back resets it.
 *
 * 1. A script runs in the coroutine `thread`. The main thread only keeps values, in fixed slots.
 * 2. To stop a script, or to roll it back, is to longjmp() out through Lua's frames, which no pcall
 *    can catch. The heap is then fit only to be restored.
 * 3. So running out of memory is a stop, not an error: what raises no other error may be called
 *    without lua_pcall(), by whoever has set `escape`.
 * 4. One thread at a time uses it.
 */
#pragma once

#include <lua.h>
#include <setjmp.h>

#include "protocol/writer.h"
#include "server/script/heap.h"

/* The main thread's stack. */
enum vm_slot {
    SLOT_GLOBALS = 1, /* the table behind the read-only view */
    SLOT_THREAD,
    /* Strings that are often needed. */
    SLOT_KEYS,
    SLOT_ARGV,
    SLOT_ERR,
    SLOT_OK,
    SLOT_DOUBLE,
    SLOT_BIG_NUMBER,
    SLOT_VERBATIM_STRING,
    SLOT_MAP,
    SLOT_SET,
    SLOT_FORMAT,
    SLOT_STRING,
    /* Once a script is loaded: an array of its routines' functions. */
    SLOT_ROUTINES,
};

enum vm_stop {
    STOP_FOR_WORKER = 1, /* it is too much for a loop */
    STOP_KILLED,
    STOP_TIME,
    STOP_MEMORY,
    STOP_TXN_SIZE,
    STOP_READ_ONLY, /* the server became a replica after the script had written */
};

enum {
    VM_BYTES_PER_STEP = 16 /* that are allocated or copied */
};

struct vm {
    struct heap heap;
    size_t limit_bytes;
    lua_State *lua;
    lua_State *thread;
    struct sandbox *sandbox;
    uint64_t seed;

    /* Work is counted in steps, each about one instruction of Lua's. `check` is called when they
     * reach `check_at`, and either moves that on or stops the script. */
    uint64_t steps;
    uint64_t check_at;
    void (*check)(struct vm *vm);
    void *context; /* whoever set `check` */
    jmp_buf escape;
    enum vm_stop stop;

    const char *resume_frame;
    size_t direct_call_depth;

    /* For the command that the script is calling. */
    struct buffer arguments;
    struct resp_writer reply;
};

/* Returns false if its memory cannot be had. `open` adds to the globals, which are on top. */
bool vm_init(struct vm *vm, size_t limit_bytes, void (*open)(lua_State *lua));
void vm_free(struct vm *vm);

/* Gives back what a large script has used. Returns whether the heap must now be restored. */
bool vm_trim(struct vm *vm);

static inline struct vm *vm_of(lua_State *lua) {
    void *vm;
    lua_getallocf(lua, &vm);
    return vm;
}

_Noreturn void vm_stop(struct vm *vm, enum vm_stop why);

static inline void vm_spend(struct vm *vm, size_t steps) {
    vm->steps += steps;
    if (__builtin_expect(vm->steps >= vm->check_at, 0))
        vm->check(vm);
}

/* Collects the garbage, and leaves room for a short script to run without upkeep. */
void vm_settle(struct vm *vm);

/* A new one for each script that runs. */
uint64_t vm_next_seed(struct vm *vm);

/* lua_resume() of `thread`. */
int vm_resume(struct vm *vm, int arguments);

/* Lua 5.1 can yield only from a C function that was called with no other C call in between, such as
 * pcall, a metamethod, an iterator or a callback; and only an error says that it was not. But then
 * the C stack is deeper. `frame` is VM_FRAME(), in the lua_CFunction itself. */
#define VM_FRAME() ((const char *)__builtin_dwarf_cfa())
static inline bool vm_can_yield(const struct vm *vm, const char *frame) {
    return (uintptr_t)vm->resume_frame - (uintptr_t)frame == vm->direct_call_depth;
}
