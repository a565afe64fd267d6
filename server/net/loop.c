#include "server/net/loop.h"

#include <sys/eventfd.h>
#include <unistd.h>

#include "server/exec/subscriptions.h"
#include "server/exec/tracking/tracking.h"
#include "server/host/thread.h"
#include "server/net/connection_set.h"

struct loop {
    struct connection_set connections;
    pthread_t thread;
    int bell; /* an eventfd: other threads ring it after leaving something below, or in the inbox */
    struct event *bell_event;
    struct connection *_Atomic arrivals;
    _Atomic bool should_sweep;
    _Atomic bool should_stop;
};

static void ring(void *context) {
    const struct loop *loop = context;
    eventfd_write(loop->bell, 1);
}

static const struct executor_host host = {ring, connection_attend_to, connection_has_hung_up};

/* The bell is edge-triggered, so it need not be read to be heard again. */
static void on_bell(evutil_socket_t fd, short events, void *context) {
    (void)fd, (void)events;
    struct loop *loop = context;
    connections_adopt(&loop->connections, &loop->arrivals);
    connections_check_inbox(&loop->connections);
    if (atomic_load(&loop->should_sweep) && atomic_exchange(&loop->should_sweep, false))
        connections_sweep(&loop->connections);
    if (atomic_load(&loop->should_stop))
        event_base_loopbreak(loop->connections.base);
}

static void on_round(evutil_socket_t fd, short events, void *context) {
    (void)fd, (void)events;
    connections_run_round(context);
}

static struct event_base *create_base(void) {
    struct event_config *settings = event_config_new();
    event_config_require_features(settings, EV_FEATURE_ET);
    event_config_set_flag(settings, EVENT_BASE_FLAG_NOLOCK | EVENT_BASE_FLAG_IGNORE_ENV);
    struct event_base *base = event_base_new_with_config(settings);
    event_config_free(settings);
    return base;
}

struct loop *loop_create(struct server_facts *facts, struct workers *workers) {
    int bell = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    struct event_base *base = bell >= 0 ? create_base() : NULL;
    if (base == NULL)
        return NULL;

    struct loop *loop = mem_alloc_lines(sizeof *loop);
    struct connection_set *set = &loop->connections;
    executor_init(&set->executor, facts->map, facts->config, workers, facts->hub, &host, loop);
    stats_enlist(&facts->stats, &set->executor.stats);
    set->facts = facts;
    set->base = base;
    list_init(&set->all);
    list_init(&set->parked);
    list_init(&set->held);
    list_init(&set->round);
    list_init(&set->to_attend);
    set->round_event = event_new(base, -1, 0, on_round, set);

    loop->bell = bell;
    loop->bell_event = event_new(base, bell, EV_READ | EV_PERSIST | EV_ET, on_bell, loop);
    event_add(loop->bell_event, NULL);
    return loop;
}

struct event_base *loop_base(const struct loop *loop) {
    return loop->connections.base;
}

struct stats *loop_stats(struct loop *loop) {
    return &loop->connections.executor.stats;
}

static void *serve(void *base) {
    event_base_dispatch(base);
    return NULL;
}

void loop_start(struct loop *loop) {
    loop->thread = thread_start("capr-loop", serve, loop->connections.base);
}

void loop_adopt(struct loop *loop, struct connection *connection) {
    connection_push(&loop->arrivals, connection);
    ring(loop);
}

void loop_sweep(struct loop *loop) {
    atomic_store(&loop->should_sweep, true);
    ring(loop);
}

void loop_stop(struct loop *loop) {
    atomic_store(&loop->should_stop, true);
    ring(loop);
    pthread_join(loop->thread, NULL);
}

void loop_close_connections(struct loop *loop) {
    loop->connections.executor.workers_have_stopped = true;
    connections_adopt(&loop->connections, &loop->arrivals);
    connections_close_all(&loop->connections);
}

void loop_empty_inbox(struct loop *loop) {
    subscriptions_deliver(&loop->connections.executor);
    tracking_free(&loop->connections.executor);
}

void loop_destroy(struct loop *loop) {
    executor_free(&loop->connections.executor);
    event_free(loop->bell_event);
    event_free(loop->connections.round_event);
    event_base_free(loop->connections.base);
    close(loop->bell);
    free(loop);
}
