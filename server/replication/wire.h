/* One end of a replication link, for a thread that may block on it. It is listed as a client.
 *
 * A function that returns false has put the cause in `fault`, and the wire is then good only for
 * closing. Each fails soon after the bell is cancelled, and after `repl-timeout` with no progress.
 */
#pragma once

#include "server/host/bell.h"
#include "server/net/server.h"
#include "server/net/tls.h"

enum {
    WIRE_FAULT_BYTES = 400
};

struct wire {
    struct server_facts *facts;
    struct bell *bell;
    _Atomic uint64_t *traffic; /* bytes that went in the stream's direction are added to it */
    int fd;                    /* -1 until it is open */
    struct tls *tls;
    struct buffer input;
    size_t input_done;
    int64_t heard_ms; /* on the steady clock */
    char fault[WIRE_FAULT_BYTES];
    struct client_card card;
};

/* Either of these opens a wire whose first three members are set and whose others are zero. */
bool wire_connect(struct wire *wire, const struct endpoint *primary);
void wire_adopt(struct wire *wire, int fd, struct tls *tls);

void wire_close(struct wire *wire);

__attribute__((format(printf, 2, 3))) bool wire_fail(struct wire *wire, const char *format, ...);

bool wire_send(struct wire *wire, struct slice bytes);
__attribute__((format(printf, 2, 3))) bool wire_printf(struct wire *wire, const char *format, ...);
bool wire_command(struct wire *wire, const struct slice *argv, size_t argc);

/* Adds to the input what arrives within `wait_ms`. A ring ends the wait too. */
bool wire_listen(struct wire *wire, int wait_ms);

/* Whether something has arrived within `repl-timeout`. */
bool wire_check_alive(struct wire *wire);

/* Waits for more input. */
bool wire_receive(struct wire *wire);

/* Takes the next line that is not empty, without its ending. It is valid until the next input. */
bool wire_read_line(struct wire *wire, struct slice *line);

static inline struct slice wire_input(const struct wire *wire) {
    return (struct slice){buffer_slice(&wire->input).data + wire->input_done,
                          wire->input.len - wire->input_done};
}

static inline void wire_take(struct wire *wire, size_t count) {
    wire->input_done += count;
}
