/* A connection to another server, for a thread that may block on it.
 *
 * A function that returns false has put the cause in `fault`, and the wire is then good only for
 * closing. Each fails soon after the bell is cancelled, and after the owner's timeout with no
 * progress. Only looking up a host's name heeds neither.
 */
#pragma once

#include "base/buffer.h"
#include "server/host/bell.h"
#include "server/net/tls.h"

enum {
    WIRE_FAULT_BYTES = 400
};

struct wire;

struct wire_kind {
    /* It is asked again during a wait, so it may change. */
    int64_t (*timeout_ms)(const struct wire *wire);
    const char *timeout_name; /* for `fault` */

    size_t receive_bytes; /* at a time; with TLS, no less than a record */
    size_t most_line_bytes;

    /* Either may be NULL. */
    void (*sent)(struct wire *wire, size_t bytes);
    void (*received)(struct wire *wire, size_t bytes);
};

struct wire {
    const struct wire_kind *kind;
    struct bell *bell;
    int fd; /* -1 unless it is open */
    struct tls *tls;
    struct buffer input;
    size_t input_done;
    int64_t heard_ms; /* on the steady clock */
    char fault[WIRE_FAULT_BYTES];
};

/* It starts closed. */
void wire_init(struct wire *wire, const struct wire_kind *kind, struct bell *bell);

/* Either of these opens it. `tls` may be NULL. */
bool wire_dial(struct wire *wire, const char *host, int port);
void wire_adopt(struct wire *wire, int fd, struct tls *tls);

/* For one that has just been dialled. */
bool wire_start_tls(struct wire *wire);

/* Leaves it as wire_init() did. */
void wire_close(struct wire *wire);

/* Returns false. The first cause is the one that is kept. */
__attribute__((format(printf, 2, 3))) bool wire_fail(struct wire *wire, const char *format, ...);

bool wire_send(struct wire *wire, struct slice bytes);
__attribute__((format(printf, 2, 3))) bool wire_printf(struct wire *wire, const char *format, ...);
bool wire_command(struct wire *wire, const struct slice *argv, size_t argc);

/* Adds to the input what arrives within `wait_ms`. A ring ends the wait too. */
bool wire_listen(struct wire *wire, int wait_ms);

/* Whether something has arrived within the timeout. */
bool wire_check_alive(struct wire *wire);

/* Waits for more input. */
bool wire_receive(struct wire *wire);

/* Takes the next line, without its ending. It is valid until the next input. */
bool wire_read_line(struct wire *wire, struct slice *line);

static inline struct slice wire_input(const struct wire *wire) {
    return (struct slice){buffer_slice(&wire->input).data + wire->input_done,
                          wire->input.len - wire->input_done};
}

static inline void wire_take(struct wire *wire, size_t count) {
    wire->input_done += count;
}
