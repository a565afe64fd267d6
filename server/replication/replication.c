#include "server/replication/replication.h"

#include <errno.h>

#include "server/commands/table.h"
#include "server/config/settings.h"
#include "server/durability/durability.h"
#include "server/host/clock.h"
#include "server/host/log.h"
#include "server/host/thread.h"
#include "server/replication/acks.h"
#include "server/replication/commands.h"
#include "server/replication/failover.h"
#include "server/replication/feeds.h"
#include "server/replication/link.h"
#include "server/replication/report.h"
#include "server/replication/role.h"

enum {
    LAST_WRITES_POLL_US = 1000
};

struct replication {
    struct node node; /* first, since the reports take the state for one */
    bool has_link_thread;
    int64_t pinged_ms;   /* these two are on the steady clock */
    int64_t attended_ms; /* when it last had a replica, or was one */
};

static bool follow_conditions(void *node, struct buffer *why) {
    (void)why;
    role_update_conditions(node);
    return true;
}

/* While the source is on, a fence may be what the link's thread is counting on. */
static bool follow_read_only(void *context, struct buffer *why) {
    struct node *node = context;
    pthread_mutex_lock(&node->turn);
    if (!config_value(&node_settings(node)->is_read_only) && !node->source.is_on)
        role_unfence(node);
    pthread_mutex_unlock(&node->turn);
    return follow_conditions(node, why);
}

static bool start(struct server_facts *facts, void **state) {
    struct replication *replication = mem_alloc(sizeof *replication);
    struct node *node = &replication->node;
    *replication = (struct replication){
        {facts, .turn = PTHREAD_MUTEX_INITIALIZER, .mutex = PTHREAD_MUTEX_INITIALIZER}};
    if (!bell_init(&node->link_bell)) {
        log_warning("Cannot set up replication: %s", strerror(errno));
        free(replication);
        return false;
    }
    timeline_init(&node->timeline, facts->config);
    source_init(&node->source, facts->map, facts->hub->stream, &node->timeline);
    node->applier = applier_create(facts->map, facts->hub, facts->config);
    list_init(&node->feeds);
    list_init(&node->ack_waits);

    replication_commands_serve(node);
    settings_follow("replica-read-only", follow_read_only, node);
    settings_follow("replica-serve-stale-data", follow_conditions, node);
    settings_follow("min-replicas-to-write", follow_conditions, node);
    settings_follow("min-replicas-max-lag", follow_conditions, node);
    struct endpoint primary = config_primary(facts->config);
    if (primary.port >= 0) {
        stm_map_keep_expired(facts->map, true);
        role_follow(node, &primary);
    }
    role_update_conditions(node);
    *state = replication;
    return true;
}

/* A new replica starts the source under `turn`, and is on the list by then. */
static void drop_idle_backlog(struct node *node) {
    if (pthread_mutex_trylock(&node->turn) != 0)
        return;
    pthread_mutex_lock(&node->mutex);
    bool is_idle = list_is_empty(&node->feeds);
    pthread_mutex_unlock(&node->mutex);
    if (is_idle && node->source.is_on && !node->is_replica &&
        node->failover_state == FAILOVER_NONE) {
        timeline_forget(&node->timeline);
        source_stop(&node->source);
        log_notice("The backlog is freed, since no replica has come within repl-backlog-ttl");
    }
    pthread_mutex_unlock(&node->turn);
}

/* The first tick comes once the data on disk has been loaded. */
static void tick(void *state) {
    struct replication *replication = state;
    struct node *node = &replication->node;
    const struct replication_settings *settings = node_settings(node);
    int64_t now_ms = clock_steady_ms();
    if (!replication->has_link_thread) {
        node->link_thread = thread_start("capr-link", link_run, node);
        replication->has_link_thread = true;
        replication->attended_ms = replication->pinged_ms = now_ms;
    }

    bool has_feeds = feeds_tend(node) > 0;
    if (has_feeds || node->is_replica || !node->source.is_on)
        replication->attended_ms = now_ms;
    if (!has_feeds) {
        replication->pinged_ms = now_ms;
    } else if (now_ms - replication->pinged_ms >= config_value(&settings->ping_period_s) * 1000) {
        replication->pinged_ms = now_ms;
        source_ping(&node->source);
    }
    int64_t ttl_s = config_value(&settings->backlog_ttl_s);
    if (ttl_s && (now_ms - replication->attended_ms) / 1000 >= ttl_s)
        drop_idle_backlog(node);
    role_update_conditions(node);
    acks_review(node);
}

/* Gives the replicas that are online `shutdown-timeout` to take the last writes. */
static void let_feeds_finish(struct node *node) {
    commit_stream_pump(node->source.stream);
    int64_t end = timeline_state(&node->timeline).end;
    int64_t timeout_s = config_value(&node->facts->config->durability.shutdown_timeout_s);
    int64_t deadline_ms = clock_steady_ms() + (durability_stops_now() ? 0 : timeout_s * 1000);
    source_ask_for_acks(&node->source);
    for (bool is_behind = true; is_behind && clock_steady_ms() < deadline_ms;) {
        is_behind = false;
        pthread_mutex_lock(&node->mutex);
        for (const struct feed *feed = NULL; (feed = feeds_next(node, feed));)
            is_behind |= feed->state == FEED_ONLINE &&
                         (feed->terms.is_psync && node->source.is_on ? feed->acked_offset
                                                                     : feed->reader.offset) < end;
        pthread_mutex_unlock(&node->mutex);
        if (is_behind)
            usleep(LAST_WRITES_POLL_US);
    }
}

static void stop(void *state) {
    struct replication *replication = state;
    struct node *node = &replication->node;
    pthread_mutex_lock(&node->turn);
    node->is_stopping = true;
    bell_cancel(&node->link_bell);
    pthread_mutex_unlock(&node->turn);
    if (replication->has_link_thread)
        pthread_join(node->link_thread, NULL);
    acks_stop(node);
}

/* The feeds outlast the loops, so that replicas get every write that a client was told of. */
static void finish(void *state) {
    struct node *node = state;
    let_feeds_finish(node);
    feeds_stop(node);
    if (node->source.is_on)
        source_stop(&node->source);
    applier_destroy(node->applier);
    timeline_free(&node->timeline);
    bell_free(&node->link_bell);
    free(state);
}

const struct service replication_service = {
    .start = start, .tick = tick, .report = report_replication, .stop = stop, .finish = finish};

void replication_register_commands(void) {
    command_table_add(replication_family);
}
