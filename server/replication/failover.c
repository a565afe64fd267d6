#include "server/replication/failover.h"

#include "server/exec/pause.h"
#include "server/host/clock.h"
#include "server/host/log.h"
#include "server/replication/feeds.h"
#include "server/replication/role.h"

enum {
    ACK_POLL_MS = 2
};

static void set_state(struct node *node, enum failover_state state) {
    node->failover_state = state;
    pause_for_failover(node->facts->hub, state != FAILOVER_NONE);
}

void failover_begin(struct node *node, const struct failover *failover) {
    node->failover = *failover;
    set_state(node, FAILOVER_WAITING);
    source_ask_for_acks(&node->source);
    bell_cancel(&node->link_bell);
    log_notice("Failing over: writes are held");
}

void failover_abort(struct node *node, const char *why) {
    log_warning("The failover is given up: %s", why);
    role_promote(node);
    set_state(node, FAILOVER_NONE);
}

const struct feed *failover_find_target(struct node *node, const struct endpoint *target) {
    const struct feed *feed = NULL;
    while ((feed = feeds_next(node, feed)) &&
           (feed->terms.address.port != target->port ||
            strcasecmp(feed->terms.address.host, target->host) != 0)) {
    }
    return feed;
}

/* Fills in the target, if there was none. */
static bool has_caught_up(struct node *node, struct endpoint *target) {
    int64_t end = timeline_state(&node->timeline).end;
    pthread_mutex_lock(&node->mutex);
    const struct feed *feed = NULL;
    if (target->port >= 0) {
        feed = failover_find_target(node, target);
    } else {
        while ((feed = feeds_next(node, feed)) && feed->acked_offset < end) {
        }
    }
    bool has_it_all = feed && feed->acked_offset >= end;
    if (has_it_all)
        *target = feed->terms.address;
    pthread_mutex_unlock(&node->mutex);
    return has_it_all;
}

void failover_wait(struct node *node) {
    struct failover *failover = &node->failover;
    if (!role_fence(node))
        return;
    while (node_take_turn(node)) {
        bool is_late = failover->deadline_ms && clock_steady_ms() >= failover->deadline_ms;
        if (has_caught_up(node, &failover->target) || (is_late && failover->is_forced)) {
            node->failover_state = FAILOVER_IN_PROGRESS;
            role_follow(node, &failover->target);
        } else if (is_late) {
            failover_abort(node, "no replica caught up in time");
        }
        node_end_turn(node);
        bell_wait(&node->link_bell, -1, 0, ACK_POLL_MS);
    }
}

void failover_complete(struct node *node) {
    if (node->failover_state != FAILOVER_IN_PROGRESS || !node_take_turn(node))
        return;
    set_state(node, FAILOVER_NONE);
    node_end_turn(node);
    log_notice("The replica has taken over");
}

void failover_give_up(struct node *node, const char *why) {
    if (node->failover_state != FAILOVER_IN_PROGRESS || !node_take_turn(node))
        return;
    failover_abort(node, why);
    node_end_turn(node);
}
