/* Writes are refused while any of these holds. From any thread. */
#pragma once

#include "server/exec/hub.h"

enum refusal_cause {
    REFUSAL_LOG = 1 << 0,
    REFUSAL_SNAPSHOT = 1 << 1,
    REFUSAL_NO_LOG = 1 << 2, /* one is wanted, and could not be begun */
};

void refusal_set(struct hub *hub, enum refusal_cause cause, bool holds);
