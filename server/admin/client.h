/* What other commands share with CLIENT: a client's labels, and its line of CLIENT LIST. */
#pragma once

#include "server/commands/call.h"
#include "server/net/client_list.h"

/* If the name is not allowed, writes Redis's error to `out`. */
bool client_check_name(struct slice name, struct resp_writer *out);

/* An empty name removes it. */
void client_set_name(struct call *call, struct slice name);
void client_set_user_name(struct call *call, struct slice name);

/* Each appends a line. The first is for the client's own loop, and the second for any thread. */
void client_describe(const struct client_card *card, struct buffer *text);
void client_describe_by_id(struct client_list *clients, uint64_t id, struct buffer *text);

enum client_type {
    CLIENT_NORMAL = 1 << 0,
    CLIENT_PUBSUB = 1 << 1,
    CLIENT_REPLICA = 1 << 2,
    CLIENT_PRIMARY = 1 << 3,
    CLIENT_ANY_TYPE = (1 << 4) - 1,
};

enum client_type client_type_of(const struct client_card *card);

/* Replies with an error if it returns false. */
bool client_parse_type(struct call *call, size_t index, enum client_type *type);

/* The subcommands that have files of their own. */
void client_run_info(struct call *call);
void client_run_list(struct call *call);
void client_run_kill(struct call *call);
void client_run_pause(struct call *call);
void client_run_unpause(struct call *call);
void client_run_reply(struct call *call);
void client_run_no_evict(struct call *call);
void client_run_no_touch(struct call *call);
void client_run_tracking(struct call *call);
void client_run_caching(struct call *call);
void client_run_getredir(struct call *call);
void client_run_trackinginfo(struct call *call);
