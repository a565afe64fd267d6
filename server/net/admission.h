/* From an accepted socket to a connection that takes requests: maxclients, the TLS handshake and
 * protected mode. */
#pragma once

#include "server/net/connection.h"

enum transport {
    TRANSPORT_TCP,
    TRANSPORT_TLS,
    TRANSPORT_UNIX,
};

/* Lowers maxclients to what the limit on open files allows, and keeps CONFIG SET within it, so that
 * clients cannot take the descriptors that the server's own files need. */
void admission_fit_descriptors(struct config *config);

/* Whether protected mode shuts out the peer of this socket. Any thread may ask. */
bool admission_is_shut_out(const struct config *config, int fd);

/* Any thread may call it. Returns NULL, having told the client if it can and closed the socket, if
 * there are too many clients. */
struct connection *admission_create(int fd, enum transport transport, struct server_facts *facts);

/* On its loop, once it has joined. It may free it. */
void admission_open(struct connection *c);
