/* One end of a replication link: a wire that keeps to `repl-timeout`, and is listed as a client. */
#pragma once

#include "server/net/wire.h"
#include "server/replication/node.h"

struct peer {
    struct wire wire;
    struct node *node;
    struct client_card card;
};

/* `role` is that of the other end. */
void peer_init(struct peer *peer, struct node *node, enum client_role role, struct bell *bell);

/* Either of these opens it: the first to a primary, the second to a replica. */
bool peer_connect(struct peer *peer, const struct endpoint *primary);
void peer_adopt(struct peer *peer, int fd, struct tls *tls);

void peer_close(struct peer *peer);

/* As wire_read_line(), past the empty lines with which a busy primary keeps a link alive. */
bool peer_read_line(struct wire *wire, struct slice *line);
