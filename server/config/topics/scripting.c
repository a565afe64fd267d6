/* What a script may use, and for how long. */
#include "server/config/kinds.h"
#include "server/config/topics.h"

#define MIN_MEMORY_LIMIT_BYTES (INT64_C(1) << 20)
#define MAX_MEMORY_LIMIT_BYTES (INT64_C(1) << 36)

const struct setting settings_scripting[] = {
    {"busy-reply-threshold", &kind_integer, "5000", SETTING_LIVE,
     FIELD(scripting.busy_threshold_ms), 0, INT64_MAX,
     .help = "Milliseconds after which a script makes no other client wait; it is not stopped."},
    {"script-memory-limit", &kind_bytes, "1gb", SETTING_LIVE, FIELD(scripting.memory_limit_bytes),
     MIN_MEMORY_LIMIT_BYTES, MAX_MEMORY_LIMIT_BYTES,
     .help = "The Lua heap, or the reply, at which a script is stopped and undone."},
    {"script-time-limit", &kind_integer, "0", SETTING_LIVE, FIELD(scripting.time_limit_ms), 0,
     INT64_MAX, .help = "Milliseconds after which a script is stopped and undone; 0 for never."},
    {"script-test-rollbacks", &kind_boolean, "no", SETTING_LIVE, FIELD(scripting.tests_rollbacks),
     .help = "For testing: roll every script back once after each command that it calls."},
    {0},
};
