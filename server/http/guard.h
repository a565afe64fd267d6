/* Who may see the names of keys: a user who may run CONFLICTS KEYS, which shows the same ones. */
#pragma once

#include "server/config/config.h"

enum guard_verdict {
    GUARD_ALLOWS,
    GUARD_ASKS_FOR_PASSWORD,
    GUARD_DENIES_USER,
    GUARD_DENIES_MACHINE, /* protected mode */
};

/* `authorization` is that header, or NULL if the request on socket `fd` had none. */
enum guard_verdict guard_judge(const struct config *config, int fd, const char *authorization);
