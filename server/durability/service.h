/* What this layer's commands and its report see of the running service. */
#pragma once

#include "server/durability/shutdown.h"

struct durability {
    struct server_facts *facts;
    struct store store;
    struct recovery recovery;
    struct keeper *keeper;
    struct shutdown shutdown;
    bool is_loaded;
};

struct durability *durability_state(void);

void durability_report(void *state, const char *section, struct buffer *text);

extern const struct command debug_family[];
