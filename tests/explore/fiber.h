/* Coroutines on one thread. Fibers 0 to FIBERS - 1 have stacks of their own, and never end. */
#pragma once

enum {
    FIBERS = 5,
    FIBER_MAIN = FIBERS, /* the thread's own stack */
};

/* A fiber calls `entry`, which must not return, when it is first switched to. */
void fiber_init(void (*entry)(void));

unsigned fiber_current(void);
void fiber_switch(unsigned to);
