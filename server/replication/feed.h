/* A replica of this server, and the thread that sends it the data and then the timeline. */
#pragma once

#include "server/replication/node.h"
#include "server/replication/peer.h"

/* What a connection has said with REPLCONF, and then with PSYNC. */
struct replica_terms {
    struct endpoint address; /* an empty host means the socket's */
    bool takes_eof_mark;
    bool takes_new_id;
    bool knows_field_deadlines;
    bool wants_only_snapshot;
    bool wants_no_keys;
    bool wants_no_functions;

    bool is_psync; /* SYNC is told no offsets, and acknowledges nothing */
    bool has_timeline;
    struct timeline_id id;
    int64_t offset;
};

enum feed_state {
    FEED_STARTING,
    FEED_SENDING_SNAPSHOT,
    FEED_ONLINE,
    FEED_ENDED, /* its thread is ready to be joined */
};

struct feed {
    struct link link; /* under the node's mutex */
    struct node *node;
    struct replica_terms terms;
    struct user *user; /* that it signed in as */
    pthread_t thread;
    struct bell bell;
    struct peer peer;
    struct timeline_reader reader;

    _Atomic enum feed_state state;
    _Atomic bool is_accepted; /* it is to be sent the timeline */
    _Atomic int64_t acked_offset;
    _Atomic int64_t synced_offset; /* that it has on its disk; -1 if it keeps no log */
    _Atomic int64_t acked_ms;      /* on the steady clock */
    int64_t over_soft_limit_since_ms;
};

/* The body of its thread. It closes the link. */
void *feed_run(void *context);
