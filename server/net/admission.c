#include "server/net/admission.h"

#include <inttypes.h>
#include <sys/resource.h>
#include <unistd.h>

#include "server/access/access.h"
#include "server/access/users.h"
#include "server/config/settings.h"
#include "server/host/log.h"
#include "server/net/socket.h"

enum {
    RESERVED_DESCRIPTORS = 32,
    DESCRIPTORS_PER_LOOP = 4,
    HANDSHAKE_LOG_PERIOD_MS = 1000,
};

/* ---- How many ---- */

static int64_t room_for_clients(const struct config *config) {
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0 || limit.rlim_cur > INT64_MAX)
        return INT64_MAX;
    int64_t room = (int64_t)limit.rlim_cur - RESERVED_DESCRIPTORS -
                   DESCRIPTORS_PER_LOOP * config_value(&config->io_threads);
    return room > 1 ? room : 1;
}

static bool follow_maxclients(void *context, struct buffer *why) {
    const struct config *config = context;
    int64_t room = room_for_clients(config);
    if (config_value(&config->maxclients) <= room)
        return true;
    buffer_printf(why,
                  "The operating system is not able to handle the specified number of clients, "
                  "try with %" PRId64,
                  room);
    return false;
}

void admission_fit_descriptors(struct config *config) {
    int64_t room = room_for_clients(config);
    if (config_value(&config->maxclients) > room) {
        log_warning("maxclients is lowered to %" PRId64 ", to fit the limit on open files", room);
        config->maxclients = room;
    }
    settings_follow("maxclients", follow_maxclients, config);
}

/* ---- Who ---- */

bool admission_is_shut_out(const struct config *config, int fd) {
    if (!config_value(&config->access.is_protected))
        return false;
    struct user *user = users_find(slice_of(DEFAULT_USER));
    bool has_no_password = user->takes_any_password;
    user_release(user);
    return has_no_password && !socket_peer_is_local(fd);
}

static void prepare_socket(struct connection *c, enum transport transport,
                           const struct config *config) {
    socket_describe(c->fd, c->card.address, c->card.local_address, ADDRESS_TEXT_BYTES);
    c->card.is_on_unix_socket = transport == TRANSPORT_UNIX;
    if (transport != TRANSPORT_UNIX)
        socket_keep_alive(c->fd, config_value(&config->access.keepalive_s));
    c->is_unwelcome = admission_is_shut_out(config, c->fd);
    if (transport == TRANSPORT_TLS)
        c->tls = tls_accept(c->fd);
}

struct connection *admission_create(int fd, enum transport transport, struct server_facts *facts) {
    struct connection *c = mem_alloc_lines(sizeof *c);
    c->fd = c->card.fd = fd;
    c->card.active_ms = c->card.connected_ms = clock_unix_ms();
    c->card.queued_commands = -1;
    c->card.protocol = RESP2;
    prepare_socket(c, transport, facts->config);
    if ((transport != TRANSPORT_TLS || c->tls) &&
        client_list_add(&facts->clients, &c->card,
                        (size_t)config_value(&facts->config->maxclients)))
        return c;

    static const char refusal[] = "-ERR max number of clients reached\r\n";
    if (transport != TRANSPORT_TLS)
        socket_send(fd, refusal, sizeof refusal - 1);
    tls_close(c->tls);
    close(fd);
    free(c);
    return NULL;
}

/* ---- Opening ---- */

static void welcome(struct connection *c) {
    if (!c->is_unwelcome) {
        connection_start_reading(c);
        return;
    }
    resp_error(&c->session.out,
               "DENIED Redis is running in protected mode: the default user has no password, so "
               "only clients on the server's own machine may connect. From there, set a password "
               "with CONFIG SET requirepass. Or, if the network is trusted, turn the guard off "
               "with CONFIG SET protected-mode no. Both are also settings and flags.");
    connection_flush_and_close(c);
}

/* Anyone can cause one, so not all are logged. */
static void log_failed_handshake(const struct connection *c, const char *why) {
    static _Atomic int64_t next_ms;
    int64_t now_ms = clock_steady_ms();
    if (now_ms < next_ms)
        return;
    next_ms = now_ms + HANDSHAKE_LOG_PERIOD_MS;
    log_notice("The TLS handshake with %s failed: %s", c->card.address, why);
}

static void shake_hands(evutil_socket_t fd, short events, void *context) {
    (void)events;
    struct connection *c = context;
    if (c->handshake)
        event_free(c->handshake);
    c->handshake = NULL;

    const char *why;
    enum tls_progress progress = tls_handshake(c->tls, &why);
    if (progress == TLS_READY) {
        welcome(c);
    } else if (progress == TLS_FAILED) {
        log_failed_handshake(c, why);
        connection_close(c);
    } else {
        c->handshake = event_new(c->set->base, fd, progress == TLS_WANTS_READ ? EV_READ : EV_WRITE,
                                 shake_hands, c);
        event_add(c->handshake, NULL);
    }
}

void admission_open(struct connection *c) {
    access_begin(&c->session);
    if (c->tls)
        shake_hands(c->fd, 0, c);
    else
        welcome(c);
}
