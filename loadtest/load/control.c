#include "loadtest/load/control.h"

#include <errno.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include "loadtest/load/console.h"
#include "loadtest/load/template.h"

enum {
    READ_BYTES = 16 * 1024,
    KEYS_PER_WRITE = 1000,
};

static bool flush(struct control *control) {
    struct buffer *out = &control->out.buffer;
    while (out->len > 0) {
        target_await(control->target, control->fd, POLLOUT);
        ssize_t sent = send(control->fd, out->data, out->len, MSG_NOSIGNAL);
        if (sent < 0 && errno != EAGAIN && errno != EINTR) {
            control->lost_errno = errno;
            return false;
        }
        if (sent > 0)
            buffer_drop(out, (size_t)sent);
    }
    return true;
}

static bool receive(struct control *control) {
    buffer_drop(&control->in, control->consumed);
    control->consumed = 0;
    target_await(control->target, control->fd, POLLIN);
    ssize_t got = recv(control->fd, buffer_reserve(&control->in, READ_BYTES), READ_BYTES, 0);
    control->lost_errno = got < 0 ? errno : 0;
    if (got > 0)
        control->in.len += (size_t)got;
    return got > 0 || control->lost_errno == EAGAIN || control->lost_errno == EINTR;
}

static bool next_reply(struct control *control, struct reply *reply) {
    if (!flush(control))
        return false;
    struct reply_scanner scanner = {0};
    do {
        struct slice in = buffer_slice(&control->in);
        struct slice unread = {in.data + control->consumed, in.len - control->consumed};
        enum reply_status status = reply_scan(&scanner, unread, reply);
        if (status == REPLY_MALFORMED)
            target_fail_malformed(control->target);
        if (status == REPLY_WHOLE) {
            control->consumed += reply->bytes.len;
            return true;
        }
    } while (receive(control));
    return false;
}

static struct reply read_any(struct control *control) {
    struct reply reply;
    if (!next_reply(control, &reply))
        target_fail_lost(control->target, control->lost_errno);
    return reply;
}

__attribute__((noreturn)) static void fail_refused(struct control *control, const char *what,
                                                   struct slice error) {
    console_fail("%s refused %s: %.*s", control->target->name, what, (int)error.len, error.data);
}

struct slice control_read(struct control *control, const char *what) {
    struct reply reply = read_any(control);
    if (reply.errors)
        fail_refused(control, what, reply.first_error);
    return reply.bytes;
}

bool control_try_read(struct control *control, struct slice *bytes) {
    struct reply reply;
    if (!next_reply(control, &reply))
        return false;
    *bytes = reply.bytes;
    return reply.errors == 0;
}

void control_send(struct control *control, const char *line) {
    struct template command = template_from_line(line, slice_of(""));
    template_copy(&command, &control->out.buffer);
    template_free(&command);
}

static void log_in(struct control *control, const struct login *login) {
    if (login->password) {
        resp_array(&control->out, login->user ? 3 : 2);
        resp_text(&control->out, "AUTH");
        if (login->user)
            resp_text(&control->out, login->user);
        resp_text(&control->out, login->password);
        control_read(control, "the password");
    }
    if (login->database) {
        resp_array(&control->out, 2);
        resp_text(&control->out, "SELECT");
        resp_text(&control->out, login->database);
        control_read(control, "the database");
    }
}

struct control control_open(const struct target *target) {
    struct control control = {.target = target, .fd = target_connect(target), .out.version = RESP2};
    log_in(&control, target->login);

    /* A missing password or a full server shows here, before anything is measured. A user who may
     * not PING may still run the test. */
    control_send(&control, "PING");
    struct reply reply = read_any(&control);
    if (reply.errors && strncmp(reply.first_error.data, "NOPERM", strlen("NOPERM")) != 0)
        fail_refused(&control, "the connection", reply.first_error);
    return control;
}

int control_detach(struct control *control) {
    buffer_free(&control->in);
    buffer_free(&control->out.buffer);
    return control->fd;
}

void control_close(struct control *control) {
    close(control_detach(control));
}

/* Returns whether every reply was a decimal, and their sum did not overflow. */
static bool sweep(struct control *control, const char *line, uint64_t count, int64_t *sum) {
    struct template command = template_from_line(line, slice_of(""));
    bool summed = true;
    *sum = 0;
    for (uint64_t sent = 0, read = 0; read < count; read++) {
        if (sent == read) {
            while (sent < count && sent - read < KEYS_PER_WRITE)
                template_write(&command, &control->out.buffer, sent++);
        }
        struct slice reply = control_read(control, line);
        int64_t value;
        if (!reply_take_decimal(&reply, &value) || __builtin_add_overflow(*sum, value, sum))
            summed = false;
    }
    template_free(&command);
    return summed;
}

void control_for_keys(struct control *control, const char *line, uint64_t count) {
    sweep(control, line, count, &(int64_t){0});
}

bool control_sum_keys(struct control *control, const char *line, uint64_t count, int64_t *sum) {
    return sweep(control, line, count, sum);
}
