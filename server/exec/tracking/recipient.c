#include "server/exec/tracking/recipient.h"

#include "server/exec/executor.h"

struct letter {
    struct mail mail;
    struct recipient *to;
    size_t count;
    size_t bytes;
    char keys[];
};

struct recipient *recipient_create(struct session *session) {
    struct recipient *recipient = mem_alloc(sizeof *recipient);
    *recipient = (struct recipient){1, &session->executor->inbox, session};
    return recipient;
}

void recipient_close(struct recipient *recipient) {
    if (recipient)
        recipient->session = NULL;
    recipient_release(recipient);
}

struct recipient *recipient_hold(struct recipient *recipient) {
    recipient->references++;
    return recipient;
}

void recipient_release(struct recipient *recipient) {
    if (recipient && --recipient->references == 0)
        free(recipient);
}

/* RESP2 has no pushes. There, only a subscriber can tell a message from a reply. */
void invalidation_write(struct session *session, struct slice keys, size_t count) {
    struct resp_writer *out = &session->out;
    if (session->is_ending || (out->version == RESP2 && session->subscription_total == 0))
        return;
    resp_push(out, out->version == RESP2 ? 3 : 2);
    if (out->version == RESP2)
        resp_text(out, "message");
    resp_text(out, out->version == RESP2 ? "__redis__:invalidate" : "invalidate");
    if (count)
        resp_array(out, count);
    else
        resp_null(out);
    buffer_append(&out->buffer, keys.data, keys.len);
    session->executor->host->attend_to(session);
}

static void write_if_present(const struct recipient *to, struct slice keys, size_t count) {
    struct session *session = to->session;
    if (session)
        invalidation_write(session, keys, count);
}

void invalidation_send(struct executor *from, struct recipient *to, struct slice keys,
                       size_t count) {
    if (to->inbox == &from->inbox) {
        write_if_present(to, keys, count);
        return;
    }
    struct letter *letter = mem_alloc(sizeof *letter + keys.len);
    *letter = (struct letter){.to = recipient_hold(to), .count = count, .bytes = keys.len};
    memcpy(letter->keys, keys.data, keys.len);
    inbox_post(to->inbox, TRAY_INVALIDATIONS, &letter->mail);
    inbox_ring(to->inbox);
}

void invalidations_receive(struct inbox *inbox) {
    for (struct mail *mail = inbox_take(inbox, TRAY_INVALIDATIONS), *next; mail; mail = next) {
        next = mail->next;
        struct letter *letter = container_of(mail, struct letter, mail);
        write_if_present(letter->to, (struct slice){letter->keys, letter->bytes}, letter->count);
        recipient_release(letter->to);
        free(letter);
    }
}
