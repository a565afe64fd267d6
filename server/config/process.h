/* The settings of the process itself, and what loading them left behind. */
#pragma once

#include <stdatomic.h>
#include <stdint.h>

#include "base/buffer.h"

enum supervision {
    SUPERVISED_UPSTART,
    SUPERVISED_SYSTEMD,
    SUPERVISED_AUTO,
    SUPERVISED_NO,
};

enum {
    SKIPPED_MAX = 256
};

/* Which of the settings in skipped.c were named. */
struct skipped_set {
    bool was_named[SKIPPED_MAX];
};

struct process_config {
    _Atomic int64_t daemonize;
    _Atomic int64_t supervised; /* an enum supervision */
    struct buffer pidfile;
    struct buffer logfile;
    _Atomic int64_t loglevel; /* an enum log_level */
    _Atomic int64_t syslog_enabled;
    struct buffer syslog_ident;
    _Atomic int64_t syslog_facility; /* 0 for "user", and 1 to 8 for "local0" to "local7" */

    char *start_directory; /* where the file's relative paths start */
    struct skipped_set skipped;
};
