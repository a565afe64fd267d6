/* Redis's settings whose loss would be unsafe: without them data, a limit or a guard would not be
 * where the operator thinks. Any value but the one here stops the start. A row in any other topic
 * hides these. */
#include "server/config/kinds.h"
#include "server/config/topics.h"

const struct setting settings_unsafe[] = {
    {"cluster-enabled", &kind_unimplemented, "no", SETTING_FIXED},
    {"propagation-error-behavior", &kind_unimplemented, "ignore", SETTING_LIVE},
    {"rdb-del-sync-files", &kind_unimplemented, "no", SETTING_LIVE},
    {"bind-source-addr", &kind_unimplemented, "", SETTING_LIVE},
    {"socket-mark-id", &kind_unimplemented, "0", SETTING_FIXED},
    {"locale-collate", &kind_unimplemented, "", SETTING_LIVE},
    {"unixsocketgroup", &kind_unimplemented, "", SETTING_FIXED},
    {"import-mode", &kind_unimplemented, "no", SETTING_LIVE},
    {0},
};
