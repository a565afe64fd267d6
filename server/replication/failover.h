/* FAILOVER: a primary changes places with one of its replicas, and loses no write.
 *
 * It holds its clients' writes, waits until the replica has acknowledged everything, follows it,
 * and tells it to take over in the same PSYNC. If that is refused it becomes the primary again. */
#pragma once

#include "server/replication/node.h"

/* Both need `turn`. */
void failover_begin(struct node *node, const struct failover *failover);
void failover_abort(struct node *node, const char *why);

/* The rest are for the link's thread. This one returns once it has given or had a new order. */
void failover_wait(struct node *node);

/* Both do nothing unless a failover is in progress. */
void failover_complete(struct node *node);
void failover_give_up(struct node *node, const char *why);

/* The replica at that endpoint, or NULL. It needs the node's mutex. */
struct feed;
const struct feed *failover_find_target(struct node *node, const struct endpoint *target);
