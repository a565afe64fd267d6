#include "server/replication/peer.h"

#include "protocol/parser.h"
#include "server/host/clock.h"
#include "server/net/socket.h"

enum {
    STREAM_RECEIVE_BYTES = 256 * 1024
};

static struct peer *peer_of(const struct wire *wire) {
    return container_of(wire, struct peer, wire);
}

static int64_t timeout_ms(const struct wire *wire) {
    return config_value(&node_settings(peer_of(wire)->node)->timeout_s) * 1000;
}

static void count_output(struct wire *wire, size_t bytes) {
    peer_of(wire)->node->output_bytes += bytes;
}

static void note_active(struct wire *wire, size_t bytes) {
    (void)bytes;
    peer_of(wire)->card.active_ms = clock_unix_ms();
}

static void count_input(struct wire *wire, size_t bytes) {
    note_active(wire, bytes);
    peer_of(wire)->node->input_bytes += bytes;
}

static const struct wire_kind to_primary = {timeout_ms, "repl-timeout", STREAM_RECEIVE_BYTES,
                                            RESP_MAX_LINE_BYTES, .received = count_input};
static const struct wire_kind to_replica = {timeout_ms, "repl-timeout", TLS_RECORD_BYTES,
                                            .sent = count_output, .received = note_active};

void peer_init(struct peer *peer, struct node *node, enum client_role role, struct bell *bell) {
    *peer = (struct peer){.node = node,
                          .card = {.role = role, .queued_commands = -1, .protocol = RESP2}};
    wire_init(&peer->wire, role == CLIENT_ROLE_PRIMARY ? &to_primary : &to_replica, bell);
}

static void enlist(struct peer *peer) {
    struct client_card *card = &peer->card;
    card->fd = peer->wire.fd;
    card->active_ms = card->connected_ms = clock_unix_ms();
    socket_describe(card->fd, card->address, card->local_address, ADDRESS_TEXT_BYTES);
    client_list_add(&peer->node->facts->clients, card, SIZE_MAX);
}

bool peer_connect(struct peer *peer, const struct endpoint *primary) {
    if (!wire_dial(&peer->wire, primary->host, primary->port))
        return false;
    enlist(peer);
    return !config_value(&peer->node->facts->config->tls.replication) ||
           wire_start_tls(&peer->wire);
}

void peer_adopt(struct peer *peer, int fd, struct tls *tls) {
    wire_adopt(&peer->wire, fd, tls);
    enlist(peer);
}

/* The card goes first, since CLIENT KILL would shut down whatever has its descriptor. */
void peer_close(struct peer *peer) {
    if (peer->wire.fd >= 0)
        client_list_remove(&peer->node->facts->clients, &peer->card);
    wire_close(&peer->wire);
    client_card_free(&peer->card);
}

bool peer_read_line(struct wire *wire, struct slice *line) {
    do {
        if (!wire_read_line(wire, line))
            return false;
    } while (line->len == 0);
    return true;
}
