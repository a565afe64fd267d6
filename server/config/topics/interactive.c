/* Interactive transactions. */
#include "server/config/kinds.h"
#include "server/config/topics.h"

const struct setting settings_interactive[] = {
    {"txn-idle-timeout", &kind_integer, "30000", SETTING_LIVE, FIELD(interactive.idle_timeout_ms),
     1, INT32_MAX,
     .help = "Milliseconds without a command after which an open transaction is undone."},
    {"txn-lease", &kind_integer, "100", SETTING_LIVE, FIELD(interactive.lease_ms), 1, INT32_MAX,
     .help = "Milliseconds without a command after which it loses its reservations."},
    {0},
};
