#include "server/replication/role.h"

#include "server/commands/conditions.h"
#include "server/commands/guard.h"
#include "server/host/clock.h"
#include "server/host/log.h"
#include "server/replication/feeds.h"
#include "server/script/libraries.h"
#include "server/storage/rdb/save.h"

static void set_condition(struct hub *hub, enum condition condition, bool holds) {
    if (holds && !(hub->conditions & condition))
        hub->conditions |= condition;
    else if (!holds && (hub->conditions & condition))
        hub->conditions &= ~(uint32_t)condition;
}

/* Under the mutex, so that of two racing calls the later one wins. */
void role_update_conditions(struct node *node) {
    const struct replication_settings *settings = node_settings(node);
    struct hub *hub = node->facts->hub;
    pthread_mutex_lock(&node->mutex);
    bool is_replica = node->is_replica;
    set_condition(hub, CONDITION_READ_ONLY, is_replica && config_value(&settings->is_read_only));
    set_condition(hub, CONDITION_PRIMARY_DOWN,
                  is_replica && node->link_state != LINK_UP &&
                      !config_value(&settings->serves_stale_data));
    set_condition(hub, CONDITION_TOO_FEW_REPLICAS,
                  !is_replica && config_value(&settings->max_lag_s) &&
                      feeds_count_good(node) < config_value(&settings->min_replicas));
    guard_set(GUARD_NO_FIELD_DEADLINES, feeds_lack_field_deadlines(node));
    pthread_mutex_unlock(&node->mutex);
}

void role_set_link_state(struct node *node, enum link_state state) {
    if (node->link_state == LINK_UP && state != LINK_UP)
        node->link_lost_ms = clock_steady_ms();
    node->link_state = state;
    role_update_conditions(node);
}

static void unblock_everyone(struct hub *hub) {
    struct waiters *waiters = &hub->waiters;
    pthread_mutex_lock(&waiters->mutex);
    for (struct link *link = waiters->all.next, *next; link != &waiters->all; link = next) {
        struct waiter *waiter = container_of(link, struct waiter, in_all);
        next = link->next;
        if (waiter->request.command->flags & CMD_ADMIN) /* a SAVE, say, goes on all the same */
            continue;
        struct inbox *inbox = waiter->inbox;
        waiter->reply.buffer.len = 0;
        resp_error(&waiter->reply, "UNBLOCKED force unblock from blocking operation, instance "
                                   "state changed (master -> replica?)");
        waiters_end_locked(waiters, waiter, WAIT_SERVED);
        inbox_ring(inbox);
    }
    pthread_mutex_unlock(&waiters->mutex);
}

static void take_role(struct node *node, const struct endpoint *primary) {
    node->is_replica = node->facts->is_replica = primary->port >= 0;
    config_set_primary(node->facts->config, primary);
    log_set_role(node->is_replica ? 'S' : 'M');
    role_set_link_state(node, LINK_WAITING);
    node->link_lost_ms = 0;
    bell_cancel(&node->link_bell);
}

void role_follow(struct node *node, const struct endpoint *primary) {
    bool was_primary = !node->is_replica;
    take_role(node, primary);
    if (was_primary)
        unblock_everyone(node->facts->hub);
    log_notice("Following %s:%d", primary->host, primary->port);
}

void role_unfence(struct node *node) {
    if (!guard_is_up(GUARD_NO_WRITES))
        return;
    guard_set(GUARD_NO_WRITES, false);
    stm_map_restart_writers(node->facts->map);
}

/* If the source is still on, it has followed nobody yet, and the timeline is still its own. */
void role_promote(struct node *node) {
    if (!node->source.is_on && timeline_state(&node->timeline).is_kept) {
        timeline_rename(&node->timeline, timeline_id_random());
        source_start(&node->source);
        feeds_drop_all(node); /* they come back, and learn the new name */
    }
    node->source.is_silent = false;
    stm_map_keep_expired(node->facts->map, false);
    role_unfence(node);
    take_role(node, &NO_ENDPOINT);
}

/* Expired keys are kept only from now: a write that found one absent must record its deletion. */
static void raise_guard(void *map) {
    stm_map_keep_expired(map, true);
    guard_set(GUARD_NO_WRITES, true);
    stm_map_restart_writers(map);
}

/* Opening a snapshot is the way to hold every stripe. */
bool role_fence(struct node *node) {
    struct stm_map *map = node->facts->map;
    if (!node_take_turn(node))
        return false;
    node->source.is_silent = true;
    if (!guard_is_up(GUARD_NO_WRITES))
        rdb_snapshot_close(rdb_snapshot_open(map, raise_guard, map));
    node_end_turn(node);
    libraries_begin_change(); /* one that has passed the guard holds this until it is recorded */
    libraries_end_change(0);
    return !node->source.is_on || source_drain(&node->source, &node->link_bell);
}
