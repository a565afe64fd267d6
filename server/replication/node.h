/* This server's place among others. docs/scaling.md has the overview.
 *
 * One thread, the link's, follows the primary and carries out failovers. Each replica of this
 * server has a thread too: its feed. Loops only give orders and report.
 *
 * Lock order: the source's mark, `turn`, the stripes, the commit stream, `mutex`, the leaves.
 */
#pragma once

#include "server/exec/applier.h"
#include "server/net/server.h"
#include "server/replication/source.h"

enum link_state {
    LINK_WAITING, /* to try again */
    LINK_CONNECTING,
    LINK_HANDSHAKE,
    LINK_SYNCING,
    LINK_UP,
};

enum failover_state {
    FAILOVER_NONE,
    FAILOVER_WAITING,     /* for a replica to catch up */
    FAILOVER_IN_PROGRESS, /* for it to take over */
};

struct failover {
    struct endpoint target; /* or none, for whichever is first */
    int64_t deadline_ms;    /* on the steady clock; 0 for none */
    bool is_forced;
};

struct node {
    struct server_facts *facts;
    struct timeline timeline;
    struct source source;

    /* Held while the role changes, and while the link changes the data. So with it, a replica's
     * data is exactly what the end of its timeline stands for. */
    pthread_mutex_t turn;
    struct applier *applier;
    bool is_loading;
    struct failover failover;
    _Atomic enum failover_state failover_state;

    /* An order to the link's thread cancels its bell, under `turn`. So once that thread has `turn`
     * and finds the bell whole, what it is doing is still wanted. */
    pthread_t link_thread;
    struct bell link_bell;
    _Atomic bool is_stopping;
    _Atomic bool is_replica;
    _Atomic enum link_state link_state;
    _Atomic int64_t link_heard_ms; /* these two are on the steady clock */
    _Atomic int64_t link_lost_ms;  /* 0 if it has never been up */
    _Atomic int64_t read_offset;
    _Atomic int64_t sync_total_bytes; /* -1 if the primary has not said */
    _Atomic int64_t sync_read_bytes;

    pthread_mutex_t mutex;
    struct link feeds;
    struct link ack_waits;
    _Atomic bool wants_acks; /* a loop could not ask for them itself */

    _Atomic uint64_t full_syncs;
    _Atomic uint64_t partial_syncs;
    _Atomic uint64_t refused_partial_syncs;
    _Atomic uint64_t input_bytes;
    _Atomic uint64_t output_bytes;
    _Atomic uint64_t replay_faults;
};

static inline const struct replication_settings *node_settings(const struct node *node) {
    return &node->facts->config->replication;
}

/* For the link's thread. Takes `turn`, unless there has been a new order. */
static inline bool node_take_turn(struct node *node) {
    pthread_mutex_lock(&node->turn);
    if (!node->link_bell.is_cancelled)
        return true;
    pthread_mutex_unlock(&node->turn);
    return false;
}

static inline void node_end_turn(struct node *node) {
    pthread_mutex_unlock(&node->turn);
}
