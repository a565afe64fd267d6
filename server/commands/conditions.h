/* States of the whole server in which it refuses some commands. */
#pragma once

#include "server/commands/command.h"

/* In the order in which they are checked. */
enum condition {
    CONDITION_OUT_OF_MEMORY = 1 << 0,
    CONDITION_DISK_FAILED = 1 << 1,
    CONDITION_TOO_FEW_REPLICAS = 1 << 2,
    CONDITION_READ_ONLY = 1 << 3,
    CONDITION_PRIMARY_DOWN = 1 << 4,
    CONDITION_LOADING = 1 << 5,
    CONDITION_NO_DATA = 1 << 6, /* a replica has dropped its data, and has nothing in its place */
};

/* The error for work whose commands have, between them, `flags`, and lack `lacking`; or NULL. */
const char *conditions_refusal(uint32_t conditions, uint32_t flags, uint32_t lacking);
