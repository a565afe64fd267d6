/* Changing between primary and replica, and what each refuses. */
#pragma once

#include "server/replication/node.h"

/* Both need `turn`. Following only gives the order; once a promotion returns, writes are taken. */
void role_follow(struct node *node, const struct endpoint *primary);
void role_promote(struct node *node);

/* For the link's thread. Stops the server's own writes for good, those under way too, and waits
 * until the last is in the timeline. Returns false if there has been a new order. */
bool role_fence(struct node *node);

/* Needs `turn`. Takes writes again after a fence. */
void role_unfence(struct node *node);

/* From any thread that does not hold `mutex`, after a change to anything that they depend on. */
void role_update_conditions(struct node *node);

/* The same, for the link's state. It needs `turn`. */
void role_set_link_state(struct node *node, enum link_state state);
