/* The settings of the log and of snapshots. */
#pragma once

#include <stdatomic.h>
#include <stdint.h>

#include "base/buffer.h"

enum {
    CONFIG_MAX_SAVE_RULES = 32
};

enum appendonly {
    APPENDONLY_NO,
    APPENDONLY_YES,
    APPENDONLY_AUTO, /* until the server starts: yes, unless there is no `save` rule */
};

enum appendfsync {
    APPENDFSYNC_EVERYSEC,
    APPENDFSYNC_ALWAYS,
    APPENDFSYNC_NO,
};

/* Who may do something that could do harm. */
enum allowance {
    ALLOW_NOBODY,
    ALLOW_ANYBODY,
    ALLOW_LOCAL,
};

enum shutdown_option {
    SHUTDOWN_SAVE = 1 << 0,
    SHUTDOWN_NOSAVE = 1 << 1,
    SHUTDOWN_NOW = 1 << 2,
    SHUTDOWN_FORCE = 1 << 3,
};

/* 0 if the word names none. */
enum shutdown_option shutdown_option_named(struct slice word);

struct save_rule {
    _Atomic int64_t seconds;
    _Atomic int64_t changes;
};

struct durability_config {
    _Atomic int64_t appendonly;
    _Atomic int64_t appendfsync;
    _Atomic int64_t rewrite_percentage;
    _Atomic int64_t rewrite_min_bytes;
    _Atomic int64_t loads_truncated;
    struct buffer appendfilename;
    struct buffer appenddirname;

    struct save_rule save_rules[CONFIG_MAX_SAVE_RULES];
    _Atomic int64_t save_rule_count;
    struct buffer dbfilename;
    _Atomic int64_t compresses;
    _Atomic int64_t has_checksum;
    _Atomic int64_t stops_writes_on_error;

    _Atomic int64_t shutdown_timeout_s;
    _Atomic int64_t on_sigint; /* shutdown_options */
    _Atomic int64_t on_sigterm;
    _Atomic int64_t allows_debug; /* an allowance */
    _Atomic int64_t allows_protected;
};

static inline bool durability_config_logs(const struct durability_config *config) {
    return config->appendonly == APPENDONLY_AUTO ? config->save_rule_count != 0
                                                 : config->appendonly == APPENDONLY_YES;
}
