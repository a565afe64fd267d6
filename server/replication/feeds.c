#include "server/replication/feeds.h"

#include <errno.h>

#include "server/access/users.h"
#include "server/exec/session.h"
#include "server/host/clock.h"
#include "server/host/log.h"
#include "server/host/thread.h"

struct feed *feeds_next(struct node *node, const struct feed *feed) {
    for (struct link *link = feed ? feed->link.next : node->feeds.next; link != &node->feeds;
         link = link->next) {
        struct feed *next = container_of(link, struct feed, link);
        if (next->state != FEED_ENDED && !next->bell.is_cancelled)
            return next;
    }
    return NULL;
}

int64_t feeds_count(struct node *node) {
    int64_t count = 0;
    for (const struct feed *feed = NULL; (feed = feeds_next(node, feed));)
        count++;
    return count;
}

int64_t feed_lag_s(const struct feed *feed) {
    int64_t acked_ms = feed->acked_ms;
    return feed->state == FEED_ONLINE ? (clock_steady_ms() - acked_ms) / 1000 : 0;
}

int64_t feeds_count_good(struct node *node) {
    int64_t count = 0;
    for (const struct feed *feed = NULL; (feed = feeds_next(node, feed));) {
        count += feed->state == FEED_ONLINE &&
                 feed_lag_s(feed) <= config_value(&node_settings(node)->max_lag_s);
    }
    return count;
}

bool feeds_lack_field_deadlines(struct node *node) {
    for (const struct feed *feed = NULL; (feed = feeds_next(node, feed));) {
        if (feed->is_accepted && !feed->terms.knows_field_deadlines)
            return true;
    }
    return false;
}

/* ---- Coming ---- */

static void destroy(struct feed *feed) {
    user_release(feed->user);
    bell_free(&feed->bell);
    free(feed);
}

static bool launch(struct feed *feed) {
    struct node *node = feed->node;
    pthread_mutex_lock(&node->mutex);
    int error = node->is_stopping ? ECANCELED
                                  : thread_try_start(&feed->thread, "capr-feed", feed_run, feed);
    if (error == 0)
        list_append(&node->feeds, &feed->link);
    pthread_mutex_unlock(&node->mutex);
    if (error)
        log_warning("Cannot serve a replica: %s", strerror(error));
    return error == 0;
}

static void inherit(void *context, int fd, struct tls *tls) {
    struct feed *feed = context;
    peer_adopt(&feed->peer, fd, tls);
    if (!launch(feed)) {
        peer_close(&feed->peer);
        destroy(feed);
    }
}

/* The address is "host:port" or "[host]:port". */
static void take_host_from(struct endpoint *endpoint, const char *address) {
    const char *colon = strrchr(address, ':');
    size_t brackets = address[0] == '[';
    if (colon == NULL ||
        !endpoint_set_host(
            endpoint, (struct slice){address + brackets, (size_t)(colon - address) - 2 * brackets}))
        endpoint_set_host(endpoint, slice_of("?"));
}

static char *copy_label(const char *label) {
    return label ? memcpy(mem_alloc(strlen(label) + 1), label, strlen(label) + 1) : NULL;
}

void feeds_admit(struct node *node, struct call *call, const struct replica_terms *terms) {
    pthread_mutex_lock(&node->mutex);
    bool has_room = feeds_count(node) < MOST_FEEDS;
    pthread_mutex_unlock(&node->mutex);
    struct feed *feed = mem_alloc_zeroed(1, sizeof *feed);
    if (!has_room || !bell_init(&feed->bell)) {
        resp_error(call->out, "ERR max number of replicas reached");
        free(feed);
        return;
    }
    const struct client_card *card = server_card_of(call);
    feed->node = node;
    feed->terms = *terms;
    feed->user = user_hold(call->session->user);
    if (terms->address.host[0] == '\0')
        take_host_from(&feed->terms.address, card->address);
    feed->acked_offset = feed->synced_offset = -1;
    feed->reader = (struct timeline_reader){&feed->bell, terms->knows_field_deadlines};
    peer_init(&feed->peer, node, CLIENT_ROLE_REPLICA, &feed->bell);
    feed->peer.card.name = copy_label(card->name);
    feed->peer.card.user_name = copy_label(card->user_name);
    feed->peer.card.last_command = call->request.command;
    server_hand_over(call, inherit, feed);
}

/* ---- Going ---- */

void feeds_drop_all(struct node *node) {
    pthread_mutex_lock(&node->mutex);
    for (struct feed *feed = NULL; (feed = feeds_next(node, feed));)
        bell_cancel(&feed->bell);
    pthread_mutex_unlock(&node->mutex);
}

/* As in Redis, a hard limit below the backlog's size counts as that size. */
static bool is_over_limit(struct feed *feed, int64_t behind) {
    const struct config *config = feed->node->facts->config;
    const struct output_limit *limit = &config->replica_output_limit;
    int64_t hard = config_value(&limit->hard_bytes);
    int64_t soft = config_value(&limit->soft_bytes);
    int64_t now_ms = clock_steady_ms();
    if (soft == 0 || behind < soft)
        feed->over_soft_limit_since_ms = 0;
    else if (feed->over_soft_limit_since_ms == 0)
        feed->over_soft_limit_since_ms = now_ms;
    return (hard && behind >= hard && behind >= config_value(&config->replication.backlog_bytes)) ||
           (feed->over_soft_limit_since_ms &&
            (now_ms - feed->over_soft_limit_since_ms) / 1000 > config_value(&limit->soft_seconds));
}

static void check_limit(struct feed *feed, int64_t end) {
    int64_t behind = feed->reader.chunk ? end - feed->reader.offset : 0;
    feed->peer.card.output_bytes = behind > 0 ? (size_t)behind : 0;
    if (!is_over_limit(feed, behind))
        return;
    log_warning("Closing replica %s:%d, which is over client-output-buffer-limit",
                feed->terms.address.host, feed->terms.address.port);
    bell_cancel(&feed->bell);
}

static void check_user(struct feed *feed) {
    if (!feed->user->is_replaced)
        return;
    struct user *user = users_find_newest(feed->user);
    user_release(feed->user);
    feed->user = user;
    if (user)
        return;
    log_notice("Closing replica %s:%d, whose user has been deleted", feed->terms.address.host,
               feed->terms.address.port);
    bell_cancel(&feed->bell);
}

static void join_all(struct link *feeds) {
    for (struct link *link = feeds->next, *next; link != feeds; link = next) {
        struct feed *feed = container_of(link, struct feed, link);
        next = link->next;
        pthread_join(feed->thread, NULL);
        destroy(feed);
    }
}

size_t feeds_tend(struct node *node) {
    int64_t end = timeline_state(&node->timeline).end;
    size_t left = 0;
    struct link ended;
    list_init(&ended);
    pthread_mutex_lock(&node->mutex);
    for (struct link *link = node->feeds.next, *next; link != &node->feeds; link = next) {
        struct feed *feed = container_of(link, struct feed, link);
        next = link->next;
        if (feed->state == FEED_ENDED) {
            list_remove(link);
            list_append(&ended, link);
            continue;
        }
        if (!feed->bell.is_cancelled)
            check_limit(feed, end);
        if (!feed->bell.is_cancelled)
            check_user(feed);
        left++;
    }
    pthread_mutex_unlock(&node->mutex);
    join_all(&ended);
    return left;
}

void feeds_stop(struct node *node) {
    struct link all;
    feeds_drop_all(node);
    pthread_mutex_lock(&node->mutex);
    list_take_all(&all, &node->feeds);
    pthread_mutex_unlock(&node->mutex);
    join_all(&all);
}
