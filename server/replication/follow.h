/* Applying a primary's stream, passing it on, and acknowledging it. */
#pragma once

#include "server/replication/node.h"
#include "server/replication/peer.h"

/* Until the wire fails. The timeline then ends after the last whole commit. */
void follow_stream(struct node *node, struct wire *wire);
