#include "server/net/wire.h"

#include <errno.h>
#include <stdio.h>

#include "protocol/writer.h"
#include "server/host/clock.h"
#include "server/net/socket.h"

enum {
    KEPT_BYTES = 4 * 1024 * 1024,
    LOOK_PERIOD_MS = 100, /* at the timeout, while it waits */
};

bool wire_fail(struct wire *wire, const char *format, ...) {
    va_list args;
    va_start(args, format);
    if (wire->fault[0] == '\0')
        vsnprintf(wire->fault, sizeof wire->fault, format, args);
    va_end(args);
    return false;
}

static bool check_wanted(struct wire *wire) {
    return !wire->bell->is_cancelled || wire_fail(wire, "this server ended it");
}

static bool check_patience(struct wire *wire, int64_t since_ms) {
    return clock_steady_ms() - since_ms < wire->kind->timeout_ms(wire) ||
           wire_fail(wire, "it was silent for longer than %s", wire->kind->timeout_name);
}

static int next_look_ms(const struct wire *wire) {
    int64_t timeout_ms = wire->kind->timeout_ms(wire);
    return timeout_ms < LOOK_PERIOD_MS ? (int)timeout_ms : LOOK_PERIOD_MS;
}

bool wire_check_alive(struct wire *wire) {
    return check_patience(wire, wire->heard_ms);
}

static bool await(struct wire *wire, short events) {
    int64_t since_ms = clock_steady_ms();
    while (!bell_wait(wire->bell, wire->fd, events, next_look_ms(wire))) {
        if (!check_wanted(wire) || !check_patience(wire, since_ms))
            return false;
    }
    return true;
}

/* ---- Opening and closing ---- */

void wire_init(struct wire *wire, const struct wire_kind *kind, struct bell *bell) {
    *wire = (struct wire){kind, bell, .fd = -1};
}

void wire_adopt(struct wire *wire, int fd, struct tls *tls) {
    wire->fd = fd;
    wire->tls = tls;
    wire->heard_ms = clock_steady_ms();
}

static bool await_connection(void *context, int fd) {
    struct wire *wire = context;
    wire->fd = fd;
    wire->fault[0] = '\0';
    return await(wire, POLLOUT);
}

bool wire_dial(struct wire *wire, const char *host, int port) {
    const char *why;
    wire_adopt(wire, socket_dial(host, port, await_connection, wire, &why), NULL);
    if (wire->fd < 0)
        return wire_fail(wire, "%s", why);
    wire->fault[0] = '\0'; /* of an address that was given up */
    return true;
}

bool wire_start_tls(struct wire *wire) {
    wire->tls = tls_connect(wire->fd);
    if (wire->tls == NULL)
        return wire_fail(wire, "it needs TLS, which is not set up");
    for (;;) {
        const char *why;
        enum tls_progress progress = tls_handshake(wire->tls, &why);
        if (progress == TLS_READY)
            return true;
        if (progress == TLS_FAILED)
            return wire_fail(wire, "the TLS handshake failed: %s", why);
        if (!await(wire, progress == TLS_WANTS_READ ? POLLIN : POLLOUT))
            return false;
    }
}

void wire_close(struct wire *wire) {
    tls_close(wire->tls);
    if (wire->fd >= 0)
        close(wire->fd);
    buffer_free(&wire->input);
    wire_init(wire, wire->kind, wire->bell);
}

/* ---- Sending ---- */

bool wire_send(struct wire *wire, struct slice bytes) {
    while (bytes.len) {
        if (!check_wanted(wire))
            return false;
        ssize_t sent = wire->tls ? tls_send(wire->tls, bytes.data, bytes.len)
                                 : socket_send(wire->fd, bytes.data, bytes.len);
        if (sent > 0) {
            bytes = (struct slice){bytes.data + sent, bytes.len - (size_t)sent};
            if (wire->kind->sent)
                wire->kind->sent(wire, (size_t)sent);
        } else if (errno != EAGAIN && errno != EINTR) {
            return wire_fail(wire, "%s", strerror(errno));
        } else if (!await(wire, POLLOUT)) {
            return false;
        }
    }
    return true;
}

static bool send_and_free(struct wire *wire, struct buffer *text) {
    bool is_sent = wire_send(wire, buffer_slice(text));
    buffer_free(text);
    return is_sent;
}

bool wire_printf(struct wire *wire, const char *format, ...) {
    struct buffer text = {0};
    va_list args;
    va_start(args, format);
    buffer_vprintf(&text, format, args);
    va_end(args);
    return send_and_free(wire, &text);
}

bool wire_command(struct wire *wire, const struct slice *argv, size_t argc) {
    struct resp_writer out = {.version = RESP2};
    resp_bulk_array(&out, argv, argc);
    return send_and_free(wire, &out.buffer);
}

/* ---- Receiving ---- */

/* Moves the rest to the front only when that costs less than what has been taken. */
static void drop_taken(struct wire *wire) {
    if (wire->input_done == 0 || wire->input_done < wire->input.len - wire->input_done)
        return;
    buffer_drop(&wire->input, wire->input_done);
    wire->input_done = 0;
    if (wire->input.len == 0 && wire->input.capacity > KEPT_BYTES)
        buffer_free(&wire->input);
}

bool wire_listen(struct wire *wire, int wait_ms) {
    if (!bell_wait(wire->bell, wire->fd, POLLIN, wait_ms))
        return check_wanted(wire);
    drop_taken(wire);
    size_t size = wire->kind->receive_bytes;
    char *room = buffer_reserve(&wire->input, size);
    ssize_t received =
        wire->tls ? tls_receive(wire->tls, room, size) : socket_receive(wire->fd, room, size);
    if (received == 0)
        return wire_fail(wire, "the other end closed it");
    if (received < 0)
        return errno == EAGAIN || errno == EINTR || wire_fail(wire, "%s", strerror(errno));
    wire->input.len += (size_t)received;
    wire->heard_ms = clock_steady_ms();
    if (wire->kind->received)
        wire->kind->received(wire, (size_t)received);
    return true;
}

bool wire_receive(struct wire *wire) {
    int64_t since_ms = clock_steady_ms();
    size_t had = wire_input(wire).len;
    while (wire_listen(wire, next_look_ms(wire))) {
        if (wire_input(wire).len > had)
            return true;
        if (!check_patience(wire, since_ms))
            break;
    }
    return false;
}

bool wire_read_line(struct wire *wire, struct slice *line) {
    for (;;) {
        struct slice input = wire_input(wire);
        const char *end = memchr(input.data, '\n', input.len);
        if (end) {
            wire_take(wire, (size_t)(end + 1 - input.data));
            end -= end > input.data && end[-1] == '\r';
            *line = (struct slice){input.data, (size_t)(end - input.data)};
            return true;
        }
        if (input.len > wire->kind->most_line_bytes)
            return wire_fail(wire, "it sent a line that is too long");
        if (!wire_receive(wire))
            return false;
    }
}
