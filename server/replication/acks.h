/* WAIT and WAITAOF: clients that wait until the writes so far have reached replicas or disks. */
#pragma once

#include "server/replication/node.h"

struct ack_demand {
    int64_t replicas;
    bool is_for_disks; /* WAITAOF */
    bool wants_own_disk;
    int64_t timeout_ms; /* 0 for none */
};

/* Replies with the counts, once they are high enough or the time is up. */
void acks_wait(struct node *node, struct call *call, struct ack_demand demand);

/* After an acknowledgement, and now and then. The caller does not hold the node's mutex. Returns
 * whether someone is waiting for this server's own log, which tells nobody when it moves on. */
bool acks_review(struct node *node);

/* Lets go of every client, without a reply. */
void acks_stop(struct node *node);
