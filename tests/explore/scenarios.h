/* The scripts that are searched exhaustively. */
#pragma once

#include "stm/stm.h"

struct scenario {
    const char *name;
    const char *script;
    enum stm_counter reaches; /* some schedule must raise it, or the scenario has lost its point */
    int preemptions;          /* a bound, or EXHAUST_COMPLETE */
    bool is_slow;             /* left out of the quick slice */
};

extern const struct scenario scenarios[];
extern const size_t scenario_count;
