/* What a MIGRATE request asks for. */
#pragma once

#include "server/commands/call.h"

/* It points into the request. */
struct order {
    struct slice host;
    struct slice port;
    const struct slice *credentials; /* the arguments of AUTH */
    size_t credential_count;
    int64_t target_db;
    int64_t timeout_ms; /* of each wait for the target */
    bool copies;
    bool replaces;
    const struct slice *keys;
    size_t key_count;
};

/* Returns NULL, or Redis's error for the reply. */
const char *order_parse(const struct request *request, struct order *order);
