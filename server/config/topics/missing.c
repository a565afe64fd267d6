/* Redis's settings for features that are not implemented. A row in any other topic hides these. */
#include "server/config/kinds.h"
#include "server/config/topics.h"

const struct setting settings_missing[] = {
    {"maxmemory", &kind_unimplemented, "0", SETTING_LIVE},
    {"maxmemory-policy", &kind_unimplemented, "noeviction", SETTING_LIVE},
    {0},
};
