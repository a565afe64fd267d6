#include "server/migration/target.h"

#include <netdb.h>

#include "base/list.h"
#include "base/number.h"

enum {
    SEND_BYTES = 64 * 1024,
    REPLY_MAX_BYTES = 4096,
};

static const char cannot_connect[] = "IOERR error or timeout connecting to the client";
static const char cannot_write[] = "IOERR error or timeout writing to target instance";
static const char cannot_read[] = "IOERR error or timeout reading to target instance";

static int64_t timeout_ms(const struct wire *wire) {
    return container_of(wire, struct target, wire)->timeout_ms;
}

void target_init(struct target *target, struct bell *bell) {
    static const struct wire_kind kind = {timeout_ms, "MIGRATE's timeout", REPLY_MAX_BYTES,
                                          REPLY_MAX_BYTES};
    *target = (struct target){.requests.version = RESP2};
    wire_init(&target->wire, &kind, bell);
}

void target_close(struct target *target) {
    wire_close(&target->wire);
    buffer_free(&target->identity);
    buffer_free(&target->requests.buffer);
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

/* ---- Requests and replies ---- */

static void flush(struct target *target) {
    if (!wire_send(&target->wire, buffer_slice(&target->requests.buffer)))
        fail(target, cannot_write);
    target->requests.buffer.len = 0;
}

void target_send(struct target *target, const struct slice *argv, size_t argc) {
    if (!target_is_open(target))
        return;
    resp_bulk_array(&target->requests, argv, argc);
    if (target->requests.buffer.len >= SEND_BYTES)
        flush(target);
}

/* Keys are deleted on the strength of this, so nothing counts but what RESTORE and DEL answer. */
bool target_receive(struct target *target) {
    struct slice line;
    flush(target);
    if (!target_is_open(target) || !wire_read_line(&target->wire, &line))
        return fail(target, cannot_read);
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

static bool dial(struct target *target, const struct order *order) {
    char host[NI_MAXHOST] = {0};
    int64_t port;
    if (order->host.len >= sizeof host || memchr(order->host.data, '\0', order->host.len) ||
        !number_parse(order->port, &port) || port < 1 || port > UINT16_MAX)
        return fail(target, cannot_connect);
    memcpy(host, order->host.data, order->host.len);
    return wire_dial(&target->wire, host, (int)port) || fail(target, cannot_connect);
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
static bool is_reusable(struct target *target, const struct buffer *identity) {
    return slice_equal(buffer_slice(identity), buffer_slice(&target->identity)) &&
           wire_listen(&target->wire, 0) && wire_input(&target->wire).len == 0;
}

bool target_open(struct target *target, const struct order *order) {
    struct buffer identity = identity_of(order);
    target->timeout_ms = order->timeout_ms;
    if (!is_reusable(target, &identity)) {
        target_close(target);
        if (dial(target, order) && log_in_and_select(target, order))
            buffer_append(&target->identity, identity.data, identity.len);
        else
            target_close(target);
    }
    buffer_free(&identity);
    return target_is_open(target);
}
