/* Whether a user may make a request. Any thread may ask, and nothing is changed or locked. */
#pragma once

#include "server/access/user.h"
#include "server/commands/call.h"
#include "server/exec/channels.h"

/* When every selector refuses, the one whose reason comes last here is reported. */
enum denial_reason {
    DENIED_NOTHING,
    DENIED_COMMAND,
    DENIED_KEY,
    DENIED_CHANNEL,
    DENIED_SORT_OPTION, /* BY or GET, which could read any key */
    DENIED_PASSWORD,    /* not from access_check() */
    DENIAL_REASONS,
};

struct denial {
    enum denial_reason reason;
    size_t argument; /* the key, channel or option */
};

/* The command must accept that many arguments. A NULL user is the server, which may do anything. */
struct denial access_check(const struct user *user, const struct request *request);

bool access_check_channel(const struct user *user, enum channel_kind kind, struct slice name);

/* Appends Redis's words, without an error code. Only if `is_verbose` do they name a key. */
void denial_explain(struct denial denial, const struct user *user, const struct request *request,
                    bool is_verbose, struct buffer *text);
