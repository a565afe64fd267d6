/* TLS over a non-blocking socket, for either end. One thread at a time uses each `struct tls`. */
#pragma once

#include <sys/types.h>

#include "server/config/config.h"

enum {
    TLS_RECORD_BYTES = 16 * 1024
};

struct tls;

/* Reads the certificates, if the settings call for TLS, and again after each CONFIG SET of one of
 * them. Connections that are open keep what they had. Returns false, having logged why. */
bool tls_start(const struct config *config);
void tls_stop(void);

/* Any thread may call these. They return NULL if TLS is off. The socket stays the caller's.
 * A server is trusted if its certificate comes from the configured authority, whatever its name. */
struct tls *tls_accept(int fd);
struct tls *tls_connect(int fd);

enum tls_progress {
    TLS_READY,
    TLS_WANTS_READ, /* call again when the socket is readable */
    TLS_WANTS_WRITE,
    TLS_FAILED, /* `*why` says why */
};

enum tls_progress tls_handshake(struct tls *tls, const char **why);

/* As recv(), after the handshake. Given room for TLS_RECORD_BYTES, it keeps nothing back, so that
 * the socket's readiness still tells whether there is more. */
ssize_t tls_receive(struct tls *tls, void *bytes, size_t len);

/* As send(). The next call must start with all of the bytes that this one did not take, though they
 * may have moved. */
ssize_t tls_send(struct tls *tls, const void *bytes, size_t len);

/* Says goodbye if it can at once, and frees it. Call it before closing the socket. It accepts NULL.
 */
void tls_close(struct tls *tls);
