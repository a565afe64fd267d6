/* All the replicas of this server. */
#pragma once

#include "server/replication/feed.h"

enum {
    MOST_FEEDS = 256 /* each has a thread, and may have a snapshot */
};

/* Makes the call's connection a replica's: it leaves its loop once its handler has returned.
 * Writes an error if it cannot. */
void feeds_admit(struct node *node, struct call *call, const struct replica_terms *terms);

void feeds_drop_all(struct node *node);

/* On the main thread. Clears away those that have ended, and cuts off those that are too far
 * behind or whose user is gone. Returns how many are left. */
size_t feeds_tend(struct node *node);

/* The node is stopping. Waits for every thread. */
void feeds_stop(struct node *node);

/* ---- These need the node's mutex ---- */

/* The first that has not ended, after `feed` unless that is NULL. */
struct feed *feeds_next(struct node *node, const struct feed *feed);

int64_t feeds_count(struct node *node);

/* Whole seconds since it last acknowledged, if it is online. */
int64_t feed_lag_s(const struct feed *feed);

/* Those that are online, and within min-replicas-max-lag. */
int64_t feeds_count_good(struct node *node);

bool feeds_lack_field_deadlines(struct node *node);
