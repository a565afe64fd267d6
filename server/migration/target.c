#include "server/migration/target.h"

#include <errno.h>
#include <limits.h>
#include <netdb.h>
#include <unistd.h>

#include "base/number.h"
#include "server/net/socket.h"

enum {
    SEND_BYTES = 64 * 1024,
    REPLY_MAX_BYTES = 4096,
};

static const char cannot_connect[] = "IOERR error or timeout connecting to the client";
static const char cannot_write[] = "IOERR error or timeout writing to target instance";
static const char cannot_read[] = "IOERR error or timeout reading to target instance";

void target_init(struct target *target, struct bell *bell) {
    *target = (struct target){bell, -1, .requests.version = RESP2};
}

void target_close(struct target *target) {
    if (target->fd >= 0)
        close(target->fd);
    target->fd = -1;
    target->replies_read = 0;
    buffer_free(&target->identity);
    buffer_free(&target->requests.buffer);
    buffer_free(&target->replies);
}

void target_free(struct target *target) {
    target_close(target);
    buffer_free(&target->error);
}

void target_blame(struct target *target, const char *error) {
    if (target->error.len == 0)
        buffer_printf(&target->error, "%s", error);
}

static bool fail(struct target *target, const char *error) {
    target_blame(target, error);
    target_close(target);
    return false;
}

static bool await(const struct target *target, short event, int timeout_ms) {
    return bell_wait(target->bell, target->fd, event, timeout_ms) && !target->bell->is_cancelled;
}

/* ---- Requests and replies ---- */

static void flush(struct target *target) {
    struct buffer *requests = &target->requests.buffer;
    for (size_t sent = 0; sent < requests->len;) {
        ssize_t count = socket_send(target->fd, requests->data + sent, requests->len - sent);
        if (count >= 0)
            sent += (size_t)count;
        else if (errno != EAGAIN || !await(target, POLLOUT, target->timeout_ms))
            fail(target, cannot_write);
    }
    requests->len = 0;
}

void target_send(struct target *target, const struct slice *argv, size_t argc) {
    if (target->fd < 0)
        return;
    resp_bulk_array(&target->requests, argv, argc);
    if (target->requests.buffer.len >= SEND_BYTES)
        flush(target);
}

/* The line is without its end. */
static bool read_line(struct target *target, struct slice *line) {
    struct buffer *replies = &target->replies;
    while (target->fd >= 0) {
        const char *start = buffer_slice(replies).data + target->replies_read;
        const char *end = memmem(start, replies->len - target->replies_read, "\r\n", 2);
        if (end) {
            *line = (struct slice){start, (size_t)(end - start)};
            target->replies_read += line->len + 2;
            return true;
        }
        buffer_drop(replies, target->replies_read);
        target->replies_read = 0;
        if (replies->len >= REPLY_MAX_BYTES || !await(target, POLLIN, target->timeout_ms))
            break;
        ssize_t count =
            socket_receive(target->fd, buffer_reserve(replies, REPLY_MAX_BYTES), REPLY_MAX_BYTES);
        if (count <= 0)
            break;
        replies->len += (size_t)count;
    }
    return fail(target, cannot_read);
}

/* Keys are deleted on the strength of this, so nothing counts but what RESTORE and DEL answer. */
bool target_receive(struct target *target) {
    struct slice line;
    flush(target);
    if (!read_line(target, &line))
        return false;
    if (slice_is(line, "+OK") || slice_is(line, ":0") || slice_is(line, ":1"))
        return true;
    if (line.len == 0 || line.data[0] != '-')
        return fail(target, cannot_read);
    if (target->error.len == 0)
        buffer_printf(&target->error, "ERR Target instance replied with error: %.*s",
                      (int)line.len - 1, line.data + 1);
    return false;
}

/* ---- Connecting ---- */

static bool await_connection(void *context, int fd) {
    struct target *target = context;
    target->fd = fd;
    return await(target, POLLOUT, target->timeout_ms);
}

static bool dial(struct target *target, const struct order *order) {
    char host[NI_MAXHOST] = {0};
    int64_t port;
    if (order->host.len >= sizeof host || memchr(order->host.data, '\0', order->host.len) ||
        !number_parse(order->port, &port) || port < 1 || port > UINT16_MAX)
        return fail(target, cannot_connect);
    memcpy(host, order->host.data, order->host.len);
    const char *why;
    target->fd = socket_dial(host, (int)port, await_connection, target, &why);
    return target->fd >= 0 || fail(target, cannot_connect);
}

/* No key is sent until both have succeeded, or it could land in another database. */
static bool log_in_and_select(struct target *target, const struct order *order) {
    struct slice auth[3] = {slice_of("AUTH")};
    for (size_t i = 0; i < order->credential_count; i++)
        auth[1 + i] = order->credentials[i];
    if (order->credential_count)
        target_send(target, auth, 1 + order->credential_count);

    char digits[NUMBER_MAX_CHARS];
    struct slice db = {digits, number_format(digits, order->target_db)};
    target_send(target, (struct slice[]){slice_of("SELECT"), db}, 2);
    return (order->credential_count == 0 || target_receive(target)) && target_receive(target);
}

static struct buffer identity_of(const struct order *order) {
    struct resp_writer identity = {.version = RESP2};
    resp_bulk(&identity, order->host);
    resp_bulk(&identity, order->port);
    resp_integer(&identity, order->target_db);
    for (size_t i = 0; i < order->credential_count; i++)
        resp_bulk(&identity, order->credentials[i]);
    return identity.buffer;
}

/* A connection that has something to say between orders has been closed, or is out of step. */
static bool is_reusable(const struct target *target, const struct buffer *identity) {
    return slice_equal(buffer_slice(identity), buffer_slice(&target->identity)) &&
           target->replies_read == target->replies.len && !await(target, POLLIN, 0);
}

bool target_open(struct target *target, const struct order *order) {
    struct buffer identity = identity_of(order);
    target->error.len = 0;
    target->timeout_ms = order->timeout_ms < INT_MAX ? (int)order->timeout_ms : INT_MAX;
    if (!is_reusable(target, &identity)) {
        target_close(target);
        if (dial(target, order) && log_in_and_select(target, order))
            buffer_append(&target->identity, identity.data, identity.len);
        else
            target_close(target);
    }
    buffer_free(&identity);
    return target->fd >= 0;
}
