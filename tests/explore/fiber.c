/* A ucontext only gets a fiber onto its stack. After that it is _setjmp() and _longjmp(), since
 * swapcontext() makes a system call, and a search switches many millions of times. */
#undef _FORTIFY_SOURCE /* its _longjmp() refuses to change stacks */
#include "tests/explore/fiber.h"

#include <setjmp.h>
#include <stdbool.h>
#include <ucontext.h>

#include "base/mem.h"

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/common_interface_defs.h>
#endif

enum {
    STACK_BYTES = 256 * 1024
};

static struct fiber {
    jmp_buf resume;
    bool has_started;
    const void *stack;
    size_t stack_bytes;
    void *fake_stack;
} fibers[FIBERS + 1];

static unsigned current = FIBER_MAIN;
static unsigned previous;
static void (*fiber_entry)(void);

#ifdef __SANITIZE_ADDRESS__
static void announce_departure(void) {
    __sanitizer_start_switch_fiber(&fibers[previous].fake_stack, fibers[current].stack,
                                   fibers[current].stack_bytes);
}

static void announce_arrival(void) {
    __sanitizer_finish_switch_fiber(fibers[current].fake_stack, &fibers[previous].stack,
                                    &fibers[previous].stack_bytes);
}
#else
static void announce_departure(void) {
}

static void announce_arrival(void) {
}
#endif

void fiber_init(void (*entry)(void)) {
    fiber_entry = entry;
    fibers[FIBER_MAIN].has_started = true;
}

unsigned fiber_current(void) {
    return current;
}

static void enter(void) {
    announce_arrival();
    fiber_entry();
}

static void start(struct fiber *fiber) {
    static ucontext_t context;
    getcontext(&context);
    context.uc_stack = (stack_t){.ss_sp = mem_map_pages(STACK_BYTES), .ss_size = STACK_BYTES};
    makecontext(&context, enter, 0);
    *fiber = (struct fiber){
        .has_started = true, .stack = context.uc_stack.ss_sp, .stack_bytes = STACK_BYTES};
    announce_departure();
    setcontext(&context);
}

void fiber_switch(unsigned to) {
    if (to == current)
        return;
    previous = current;
    current = to;
    if (_setjmp(fibers[previous].resume) != 0) {
        announce_arrival();
        return;
    }
    if (!fibers[current].has_started)
        start(&fibers[current]);
    announce_departure();
    _longjmp(fibers[current].resume, 1);
}
