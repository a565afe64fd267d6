#include "server/net/listener.h"

#include <errno.h>
#include <event2/listener.h>

#include "server/host/log.h"
#include "server/net/socket.h"

enum {
    PAUSE_AFTER_ERROR_US = 100 * 1000
};

struct listener {
    struct server_facts *facts;
    struct loop **loops;
    size_t loop_count;
    size_t next_loop;

    struct evconnlistener *sockets[CONFIG_MAX_BIND_ADDRESSES];
    size_t socket_count;
    struct event *pause_timer;
    bool is_failing;
};

static void on_accept(struct evconnlistener *source, evutil_socket_t fd, struct sockaddr *address,
                      int address_len, void *context) {
    (void)source, (void)address, (void)address_len;
    struct listener *listener = context;
    listener->is_failing = false;
    struct connection *connection = connection_create(fd, listener->facts);
    stats_add(loop_stats(listener->loops[0]),
              connection ? STAT_CONNECTIONS : STAT_CONNECTIONS_REJECTED, 1);
    if (connection)
        loop_adopt(listener->loops[listener->next_loop++ % listener->loop_count], connection);
}

/* Out of descriptors, the socket stays readable, and accepting again at once would spin. */
static void on_error(struct evconnlistener *source, void *context) {
    struct listener *listener = context;
    if (!listener->is_failing)
        log_warning("Cannot accept connections for now: %s", strerror(errno));
    listener->is_failing = true;
    evconnlistener_disable(source);
    event_add(listener->pause_timer, &(struct timeval){.tv_usec = PAUSE_AFTER_ERROR_US});
}

static void on_pause_over(evutil_socket_t fd, short events, void *context) {
    (void)fd, (void)events;
    struct listener *listener = context;
    for (size_t i = 0; i < listener->socket_count; i++)
        evconnlistener_enable(listener->sockets[i]);
}

static bool listen_on(struct listener *listener, const char *address) {
    const struct config *config = listener->facts->config;
    int port = (int)config_value(&config->port);
    bool is_optional = address[0] == '-';
    address += is_optional;

    const char *why;
    int fd = socket_listen(address, port, (int)config_value(&config->tcp_backlog), &why);
    if (fd < 0 && is_optional && socket_address_is_missing(errno))
        return true;
    if (fd < 0) {
        log_warning("Cannot listen on %s port %d: %s", address, port, why);
        return false;
    }
    struct evconnlistener *source =
        evconnlistener_new(loop_base(listener->loops[0]), on_accept, listener,
                           LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC, 0, fd);
    evconnlistener_set_error_cb(source, on_error);
    listener->sockets[listener->socket_count++] = source;
    log_notice("Listening on %s port %d", address, port);
    return true;
}

static bool listen_on_all(struct listener *listener) {
    const struct config *config = listener->facts->config;
    for (size_t i = 0; i < config->bind_count; i++) {
        if (!listen_on(listener, config->bind[i]))
            return false;
    }
    if (listener->socket_count == 0)
        log_warning("There is nowhere to listen: this machine has none of the `bind` addresses");
    return listener->socket_count != 0;
}

struct listener *listener_create(struct server_facts *facts, struct loop **loops,
                                 size_t loop_count) {
    struct listener *listener = mem_alloc(sizeof *listener);
    *listener = (struct listener){facts, loops, loop_count};
    listener->pause_timer = evtimer_new(loop_base(loops[0]), on_pause_over, listener);
    if (listen_on_all(listener))
        return listener;
    listener_destroy(listener);
    return NULL;
}

void listener_destroy(struct listener *listener) {
    for (size_t i = 0; i < listener->socket_count; i++)
        evconnlistener_free(listener->sockets[i]);
    event_free(listener->pause_timer);
    free(listener);
}
