#include "server/net/listener.h"

#include <errno.h>
#include <event2/listener.h>
#include <unistd.h>

#include "server/host/log.h"
#include "server/net/admission.h"
#include "server/net/binding.h"
#include "server/net/socket.h"

enum {
    PAUSE_AFTER_ERROR_US = 100 * 1000,
    MOST_ENTRANCES = 2 * CONFIG_MAX_BIND_ADDRESSES + 1,
};

struct entrance {
    struct listener *listener;
    struct evconnlistener *socket;
    enum transport transport;
};

struct listener {
    struct server_facts *facts;
    struct loop **loops;
    size_t loop_count;
    size_t next_loop;

    struct entrance entrances[MOST_ENTRANCES];
    size_t entrance_count;
    struct buffer unix_path; /* once the socket is there */
    struct event *pause_timer;
    bool is_failing;
};

static void on_accept(struct evconnlistener *source, evutil_socket_t fd, struct sockaddr *address,
                      int address_len, void *context) {
    (void)source, (void)address, (void)address_len;
    const struct entrance *entrance = context;
    struct listener *listener = entrance->listener;
    listener->is_failing = false;
    struct connection *c = admission_create(fd, entrance->transport, listener->facts);
    stats_add(loop_stats(listener->loops[0]),
              c && !c->is_unwelcome ? STAT_CONNECTIONS : STAT_CONNECTIONS_REJECTED, 1);
    if (c)
        loop_adopt(listener->loops[listener->next_loop++ % listener->loop_count], c);
}

/* Out of descriptors, the socket stays readable, and accepting again at once would spin. */
static void on_error(struct evconnlistener *source, void *context) {
    struct listener *listener = ((struct entrance *)context)->listener;
    if (!listener->is_failing)
        log_warning("Cannot accept connections for now: %s", strerror(errno));
    listener->is_failing = true;
    evconnlistener_disable(source);
    event_add(listener->pause_timer, &(struct timeval){.tv_usec = PAUSE_AFTER_ERROR_US});
}

static void on_pause_over(evutil_socket_t fd, short events, void *context) {
    (void)fd, (void)events;
    struct listener *listener = context;
    for (size_t i = 0; i < listener->entrance_count; i++)
        evconnlistener_enable(listener->entrances[i].socket);
}

static void add_entrance(struct listener *listener, int fd, enum transport transport) {
    struct entrance *entrance = &listener->entrances[listener->entrance_count++];
    *entrance = (struct entrance){listener, .transport = transport};
    entrance->socket = evconnlistener_new(loop_base(listener->loops[0]), on_accept, entrance,
                                          LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC, 0, fd);
    evconnlistener_set_error_cb(entrance->socket, on_error);
}

static void take_tcp(void *listener, int fd) {
    add_entrance(listener, fd, TRANSPORT_TCP);
}

static void take_tls(void *listener, int fd) {
    add_entrance(listener, fd, TRANSPORT_TLS);
}

static bool listen_on_unix_socket(struct listener *listener) {
    const struct config *config = listener->facts->config;
    struct buffer path = config_text(&config->access.unix_socket);
    int fd = socket_listen_unix(path.data, (mode_t)config_value(&config->access.unix_socket_mode),
                                (int)config_value(&config->tcp_backlog));
    if (fd < 0) {
        log_warning("Cannot listen on the Unix socket %s: %s", path.data, strerror(errno));
        buffer_free(&path);
        return false;
    }
    add_entrance(listener, fd, TRANSPORT_UNIX);
    listener->unix_path = path;
    log_notice("Listening on the Unix socket %s", path.data);
    return true;
}

/* The Unix socket comes last, so that a second server, started by mistake, leaves the first's. */
static bool listen_on_all(struct listener *listener) {
    const struct config *config = listener->facts->config;
    int port = (int)config_value(&config->port);
    int tls_port = (int)config_value(&config->tls.port);
    if ((port && !binding_listen(config, port, "", take_tcp, listener)) ||
        (tls_port && !binding_listen(config, tls_port, " for TLS", take_tls, listener)) ||
        (config->access.unix_socket.len && !listen_on_unix_socket(listener)))
        return false;
    if (listener->entrance_count == 0)
        log_warning("There is nowhere to listen: set port, tls-port or unixsocket");
    return listener->entrance_count != 0;
}

struct listener *listener_create(struct server_facts *facts, struct loop **loops,
                                 size_t loop_count) {
    struct listener *listener = mem_alloc(sizeof *listener);
    *listener = (struct listener){facts, loops, loop_count};
    listener->pause_timer = evtimer_new(loop_base(loops[0]), on_pause_over, listener);
    admission_fit_descriptors(facts->config);
    if (tls_start(facts->config) && listen_on_all(listener))
        return listener;
    listener_destroy(listener);
    return NULL;
}

void listener_destroy(struct listener *listener) {
    for (size_t i = 0; i < listener->entrance_count; i++)
        evconnlistener_free(listener->entrances[i].socket);
    if (listener->unix_path.len)
        unlink(listener->unix_path.data);
    buffer_free(&listener->unix_path);
    tls_stop();
    event_free(listener->pause_timer);
    free(listener);
}
