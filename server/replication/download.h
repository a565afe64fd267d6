/* A full sync, as the replica. The old data is served until the whole snapshot has arrived in a
 * file; then it is replaced, and meanwhile clients are told that the server is loading. */
#pragma once

#include "server/replication/node.h"
#include "server/replication/peer.h"

/* Afterwards the timeline has that name and offset. If the load fails, the server is left empty. */
bool download_snapshot(struct node *node, struct wire *wire, struct timeline_id id, int64_t offset);

/* For a promotion, with `turn`. If a load has failed, the empty map becomes the server's data. */
void download_give_up(struct node *node);
