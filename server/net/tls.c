#include "server/net/tls.h"

#include <errno.h>
#include <openssl/err.h>
#include <pthread.h>
#include <sys/socket.h>

#include "server/config/settings.h"
#include "server/host/log.h"
#include "server/net/tls_context.h"

enum {
    /* For a record, for a little more than another that is read ahead, and to finish the last. */
    READ_AHEAD_ROOM_BYTES = 4 * TLS_RECORD_BYTES
};

/* A `struct tls` is an SSL, which holds its context for as long as it needs it. */
static SSL *ssl_of(struct tls *tls) {
    return (SSL *)tls;
}

/* ---- Contexts ---- */

static pthread_mutex_t contexts_mutex = PTHREAD_MUTEX_INITIALIZER;
static SSL_CTX *contexts[TLS_ROLES];

static void replace_contexts(SSL_CTX *server, SSL_CTX *client) {
    pthread_mutex_lock(&contexts_mutex);
    SSL_CTX_free(contexts[TLS_SERVER]);
    SSL_CTX_free(contexts[TLS_CLIENT]);
    contexts[TLS_SERVER] = server;
    contexts[TLS_CLIENT] = client;
    pthread_mutex_unlock(&contexts_mutex);
}

static bool load(const struct tls_config *config, struct buffer *why) {
    if (!config_value(&config->port) && !config_value(&config->replication))
        return true;
    SSL_CTX *server = tls_context_create(config, TLS_SERVER, why);
    SSL_CTX *client = server ? tls_context_create(config, TLS_CLIENT, why) : NULL;
    if (client)
        replace_contexts(server, client);
    else
        SSL_CTX_free(server);
    return client != NULL;
}

static bool follow(void *config, struct buffer *why) {
    struct buffer cause = {0};
    bool is_loaded = load(config, &cause);
    if (!is_loaded)
        buffer_printf(why, "Unable to update TLS configuration: %s", cause.data);
    buffer_free(&cause);
    return is_loaded;
}

bool tls_start(const struct config *config) {
    for (size_t i = 0; i < settings_count(); i++) {
        const struct setting *setting = settings_at(i);
        if (setting->offset - offsetof(struct config, tls) < sizeof config->tls)
            settings_follow(setting->name, follow, (void *)&config->tls);
    }
    struct buffer why = {0};
    bool is_loaded = load(&config->tls, &why);
    if (!is_loaded)
        log_warning("Cannot set up TLS: %s", why.data);
    buffer_free(&why);
    return is_loaded;
}

void tls_stop(void) {
    replace_contexts(NULL, NULL);
}

/* ---- Connections ---- */

static struct tls *create(enum tls_role role, int fd) {
    pthread_mutex_lock(&contexts_mutex);
    SSL *ssl = contexts[role] ? SSL_new(contexts[role]) : NULL;
    pthread_mutex_unlock(&contexts_mutex);
    if (ssl == NULL || !SSL_set_fd(ssl, fd)) {
        SSL_free(ssl);
        return NULL;
    }
    (role == TLS_SERVER ? SSL_set_accept_state : SSL_set_connect_state)(ssl);
    return (struct tls *)ssl;
}

struct tls *tls_accept(int fd) {
    return create(TLS_SERVER, fd);
}

struct tls *tls_connect(int fd) {
    return create(TLS_CLIENT, fd);
}

/* OpenSSL's errors are queued by thread, and one connection's must not be taken for another's. So
 * the queue is cleared before each operation. */

enum tls_progress tls_handshake(struct tls *tls, const char **why) {
    ERR_clear_error();
    switch (SSL_get_error(ssl_of(tls), SSL_do_handshake(ssl_of(tls)))) {
    case SSL_ERROR_NONE:
        return TLS_READY;
    case SSL_ERROR_WANT_READ:
        return TLS_WANTS_READ;
    case SSL_ERROR_WANT_WRITE:
        return TLS_WANTS_WRITE;
    default:
        *why = ERR_peek_error() ? tls_context_last_error() : "the peer hung up";
        return TLS_FAILED;
    }
}

/* Renegotiation is off, so a read never has to wait for room, nor a write for input. */
static ssize_t fail(SSL *ssl, int error) {
    bool must_wait = error == SSL_ERROR_WANT_READ || error == SSL_ERROR_WANT_WRITE;
    if (!must_wait)
        SSL_set_quiet_shutdown(ssl, 1);
    errno = must_wait ? EAGAIN : ECONNRESET;
    return -1;
}

/* Reading ahead saves a system call for each record, but what has been read must all be handed
 * over: nothing would announce it later. So it stops while there is still room for that. A record
 * that is not full is probably the last, and asking for another would cost the call again. */
ssize_t tls_receive(struct tls *tls, void *bytes, size_t len) {
    SSL *ssl = ssl_of(tls);
    size_t total = 0;
    size_t got;
    do {
        ERR_clear_error();
        SSL_set_read_ahead(ssl, len - total >= READ_AHEAD_ROOM_BYTES);
        if (!SSL_read_ex(ssl, (char *)bytes + total, len - total, &got)) {
            int error = SSL_get_error(ssl, 0);
            if (error == SSL_ERROR_ZERO_RETURN && total > 0)
                shutdown(SSL_get_fd(ssl), SHUT_RD); /* readable, so that the end is heard next */
            if (error == SSL_ERROR_ZERO_RETURN || (error == SSL_ERROR_WANT_READ && total > 0))
                break;
            return fail(ssl, error);
        }
        total += got;
    } while (total < len && (SSL_has_pending(ssl) ||
                             (got == TLS_RECORD_BYTES && len - total >= TLS_RECORD_BYTES)));
    return (ssize_t)total;
}

ssize_t tls_send(struct tls *tls, const void *bytes, size_t len) {
    SSL *ssl = ssl_of(tls);
    size_t total = 0;
    for (size_t sent; total < len; total += sent) {
        ERR_clear_error();
        if (!SSL_write_ex(ssl, (const char *)bytes + total, len - total, &sent)) {
            int error = SSL_get_error(ssl, 0);
            return error == SSL_ERROR_WANT_WRITE && total > 0 ? (ssize_t)total : fail(ssl, error);
        }
    }
    return (ssize_t)total;
}

void tls_close(struct tls *tls) {
    if (tls == NULL)
        return;
    if (SSL_is_init_finished(ssl_of(tls)))
        SSL_shutdown(ssl_of(tls));
    SSL_free(ssl_of(tls));
    ERR_clear_error();
}
