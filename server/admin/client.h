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
