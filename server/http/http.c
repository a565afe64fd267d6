/* The HTTP thread, its sockets, and the limits on what a client can make it hold. */
#include "server/http/http.h"

#include <errno.h>
#include <event2/bufferevent.h>
#include <event2/http.h>
#include <event2/listener.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/mem.h"
#include "server/host/clock.h"
#include "server/host/log.h"
#include "server/host/thread.h"
#include "server/http/routes.h"
#include "server/net/binding.h"

enum {
    MAX_HEADER_BYTES = 16 * 1024,
    MAX_BODY_BYTES = 1024, /* nothing takes a body, but a small POST should hear why it failed */
    MAX_UNREAD_BYTES = 2 * MAX_HEADER_BYTES,
    SILENCE_TIMEOUT_S = 10,
    /* libevent does not count connections, but it does count events: a connection has from two to
     * four, with its timeouts. The descriptors that this saves are the main port's too. */
    MAX_EVENTS = 512,
    PAUSE_US = 100 * 1000,
};

struct http {
    struct site site;
    struct event_base *base;
    struct evhttp *server;
    struct evconnlistener *sockets[CONFIG_MAX_BIND_ADDRESSES];
    size_t socket_count;
    struct event *pause_timer;
    struct event *history_timer;
    int stop_bell; /* an eventfd */
    struct event *stop_event;
    pthread_t thread;
};

/* libevent gives a listener's error callback no context but its own. */
static _Thread_local struct http *this_threads_http;

/* ---- Accepting ---- */

static bool is_crowded(const struct http *http) {
    return event_base_get_num_events(http->base, EVENT_BASE_COUNT_ADDED) >= MAX_EVENTS;
}

static void pause_accepting(struct http *http) {
    for (size_t i = 0; i < http->socket_count; i++)
        evconnlistener_disable(http->sockets[i]);
    event_add(http->pause_timer, &(struct timeval){.tv_usec = PAUSE_US});
}

static void on_pause_over(evutil_socket_t fd, short events, void *context) {
    (void)fd, (void)events;
    struct http *http = context;
    if (is_crowded(http)) {
        pause_accepting(http);
        return;
    }
    for (size_t i = 0; i < http->socket_count; i++)
        evconnlistener_enable(http->sockets[i]);
}

/* Out of descriptors, the socket stays readable, and accepting again at once would spin. */
static void on_accept_error(struct evconnlistener *source, void *context) {
    (void)source, (void)context;
    pause_accepting(this_threads_http);
}

/* Without the watermark, a client that sends requests and reads no answer is buffered for ever. */
static struct bufferevent *on_accept(struct event_base *base, void *context) {
    struct http *http = context;
    if (is_crowded(http))
        pause_accepting(http);
    struct bufferevent *stream = bufferevent_socket_new(base, -1, BEV_OPT_CLOSE_ON_FREE);
    if (stream)
        bufferevent_setwatermark(stream, EV_READ, 0, MAX_UNREAD_BYTES);
    return stream;
}

static void take_socket(void *context, int fd) {
    struct http *http = context;
    struct evconnlistener *source = evconnlistener_new(
        http->base, NULL, NULL, LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC, 0, fd);
    evhttp_bind_listener(http->server, source);
    evconnlistener_set_error_cb(source, on_accept_error);
    http->sockets[http->socket_count++] = source;
}

/* ---- Starting and stopping ---- */

static void on_history_timer(evutil_socket_t fd, short events, void *context) {
    (void)fd, (void)events;
    struct site *site = context;
    struct counters counters = counters_read(site->facts);
    history_add(&site->history, &counters, clock_steady_ms());
}

static void on_stop_bell(evutil_socket_t fd, short events, void *base) {
    (void)fd, (void)events;
    event_base_loopbreak(base);
}

static struct http *create(struct server_facts *facts) {
    int stop_bell = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    struct event_base *base = stop_bell >= 0 ? event_base_new() : NULL;
    if (base == NULL) {
        log_warning("Cannot create the HTTP loop: %s", strerror(errno));
        return NULL;
    }
    struct http *http = mem_alloc(sizeof *http);
    *http = (struct http){{facts}, base, evhttp_new(base), .stop_bell = stop_bell};
    http->pause_timer = evtimer_new(base, on_pause_over, http);
    http->stop_event = event_new(base, stop_bell, EV_READ, on_stop_bell, base);
    event_add(http->stop_event, NULL);
    history_init(&http->site.history, clock_steady_ms());
    http->history_timer = event_new(base, -1, EV_PERSIST, on_history_timer, &http->site);
    event_add(http->history_timer, &(struct timeval){.tv_sec = HISTORY_PERIOD_S});

    evhttp_set_max_headers_size(http->server, MAX_HEADER_BYTES);
    evhttp_set_max_body_size(http->server, MAX_BODY_BYTES);
    evhttp_set_timeout(http->server, SILENCE_TIMEOUT_S);
    evhttp_set_bevcb(http->server, on_accept, http);
    routes_install(http->server, &http->site);
    return http;
}

static void destroy(struct http *http) {
    evhttp_free(http->server);
    event_free(http->pause_timer);
    event_free(http->history_timer);
    event_free(http->stop_event);
    event_base_free(http->base);
    close(http->stop_bell);
    free(http);
}

static void *serve(void *context) {
    this_threads_http = context;
    event_base_dispatch(this_threads_http->base);
    return NULL;
}

static bool start(struct server_facts *facts, void **state) {
    const struct config *config = facts->config;
    *state = NULL;
    if (config_value(&config->http_port) == 0)
        return true;

    struct http *http = create(facts);
    if (http == NULL)
        return false;
    if (!binding_listen(config, (int)config_value(&config->http_port), " for HTTP", take_socket,
                        http)) {
        destroy(http);
        return false;
    }
    for (struct stats *stats = facts->stats.first; stats; stats = stats->next)
        stats->latency.is_on = true;
    http->thread = thread_start("capr-http", serve, http);
    *state = http;
    return true;
}

static void stop(void *state) {
    struct http *http = state;
    if (http == NULL)
        return;
    eventfd_write(http->stop_bell, 1);
    pthread_join(http->thread, NULL);
    destroy(http);
}

const struct service http_service = {start, .stop = stop};
