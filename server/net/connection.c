#include "server/net/connection.h"

#include <errno.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include "server/access/access.h"
#include "server/commands/conditions.h"
#include "server/exec/handoff.h"
#include "server/exec/interactive/interactive.h"
#include "server/exec/pause.h"
#include "server/exec/pipeline.h"
#include "server/exec/tracking/tracking.h"
#include "server/exec/wakeups.h"
#include "server/host/clock.h"
#include "server/net/connection_limits.h"
#include "server/net/socket.h"

enum {
    /* Replies are sent, and limits checked, at least this often within one burst of requests. */
    FLUSH_BYTES = 256 * 1024,
    /* A connection that cannot take requests for now stops reading at this much, unless it is
     * blocked: that may last for ever, and a hang-up would be stuck behind the unread input. */
    READ_AHEAD_BYTES = 1024 * 1024,
    /* An empty buffer is freed at once if it is larger than this, and otherwise when idle. */
    KEPT_BUFFER_BYTES = 4 * 1024 * 1024,
    IDLE_MS = 2000,
    LONGEST_TIMER_MS = 3600 * 1000,
};

static struct stats *stats_of(struct connection *c) {
    return &c->set->executor.stats;
}

#define PUBLISH(field, value) atomic_store_explicit(&c->card.field, value, memory_order_relaxed)

static uint32_t modes_of(const struct session *session) {
    uint32_t modes = (session_is_monitor(session) ? CLIENT_MODE_MONITOR : 0) |
                     (session->interactive ? CLIENT_MODE_INTERACTIVE : 0) |
                     (session->caller.is_no_touch ? CLIENT_MODE_NO_TOUCH : 0) |
                     (pause_is_holding(session) ? CLIENT_MODE_PAUSED : 0);
    if (session->tracker == NULL)
        return modes;
    uint32_t flags = session->tracker->flags;
    return modes | CLIENT_MODE_TRACKING | (flags & TRACKING_BCAST ? CLIENT_MODE_BCAST : 0) |
           (flags & TRACKING_BROKEN_REDIRECT ? CLIENT_MODE_BROKEN_REDIRECT : 0);
}

static void update_card(struct connection *c) {
    const struct session *session = &c->session;
    PUBLISH(active_ms, c->set->now_ms);
    PUBLISH(last_command, session->last_command);
    PUBLISH(queued_commands, session_queued_commands(session));
    PUBLISH(queued_bytes, session_queued_bytes(session));
    PUBLISH(watched_keys, session->watch ? stm_watch_size(session->watch) : 0);
    PUBLISH(input_bytes, connection_input_waiting(c));
    PUBLISH(input_capacity, c->input.capacity);
    PUBLISH(output_bytes, connection_output_waiting(c));
    PUBLISH(output_capacity, session->out.buffer.capacity);
    for (enum channel_kind kind = 0; kind < CHANNEL_KINDS; kind++)
        PUBLISH(subscriptions[kind], session->subscription_counts[kind]);
    PUBLISH(is_blocked, session->waiter != NULL);
    PUBLISH(db, session->db);
    PUBLISH(protocol, session->out.version);
    PUBLISH(modes, modes_of(session));
    if (session->tracker)
        PUBLISH(redirect_id, (int64_t)session->tracker->redirect_id);
}

static void close_gap(struct connection *c, size_t sent) {
    if (reply_gap_is_open(&c->gap))
        reply_gap_close(&c->gap, &c->session.out.buffer, sent);
}

void connection_close(struct connection *c) {
    session_abandon(&c->session); /* first: while it is blocked, other threads look at its socket */
    close_gap(c, SIZE_MAX);
    list_remove(&c->in_round);
    list_remove(&c->in_held);
    list_remove(&c->in_to_attend);
    if (c->fd >= 0) {
        event_free(c->readable);
        event_free(c->writable);
        if (c->timeout)
            event_free(c->timeout);
        if (c->handshake)
            event_free(c->handshake);
        client_list_remove(&c->set->facts->clients, &c->card);
        recipient_close(c->card.recipient);
        list_remove(&c->in_parked);
        list_remove(&c->in_set);
        if (c->heir) {
            c->heir(c->heir_context, c->fd, c->tls);
        } else {
            tls_close(c->tls);
            close(c->fd);
        }
        c->fd = -1;
    }
    if (c->session.running || c->session.waiter)
        return;
    access_end(&c->session);
    session_free(&c->session);
    client_card_free(&c->card);
    buffer_free(&c->input);
    free(c);
}

/* Moves the rest to the front only when that costs less than what has been consumed. */
static void drop_consumed(struct buffer *buffer, size_t *consumed) {
    if (*consumed < buffer->len - *consumed)
        return;
    buffer_drop(buffer, *consumed);
    *consumed = 0;
    if (buffer->len == 0 && buffer->capacity > KEPT_BUFFER_BYTES)
        buffer_free(buffer);
}

static void set_waiting(struct event *event, bool *is_waiting, bool should_wait) {
    if (should_wait && !*is_waiting)
        event_add(event, NULL);
    else if (!should_wait && *is_waiting)
        event_del(event);
    *is_waiting = should_wait;
}

/* The functions that return bool return false if the connection must be closed. */

static size_t output_released(struct connection *c) {
    if (connection_output_waiting(c) == 0 || c->session.errand)
        return 0;
    size_t bytes = 0;
    if (!c->awaits_roll_call || roll_call_is_complete(c))
        bytes = reply_hold_release(&c->hold, &c->session, connection_output_waiting(c));
    if ((c->hold.batch_awaits || c->awaits_roll_call) && list_is_empty(&c->in_held))
        list_append(&c->set->held, &c->in_held);
    return bytes;
}

static ssize_t transmit(struct connection *c, size_t bytes) {
    const struct buffer *output = &c->session.out.buffer;
    if (reply_gap_is_open(&c->gap) && c->tls == NULL && bytes == connection_output_waiting(c)) {
        struct iovec pieces[REPLY_GAP_PIECES];
        reply_gap_gather(&c->gap, output, c->output_sent, pieces);
        return socket_send_pieces(c->fd, pieces, REPLY_GAP_PIECES);
    }
    close_gap(c, c->output_sent);
    const char *start = output->data + c->output_sent;
    return c->tls ? tls_send(c->tls, start, bytes) : socket_send(c->fd, start, bytes);
}

static bool send_output(struct connection *c) {
    struct buffer *output = &c->session.out.buffer;
    size_t released = output_released(c);
    if (released == 0) {
        set_waiting(c->writable, &c->is_writing, false);
        return true;
    }
    ssize_t sent = transmit(c, released);
    if (sent < 0 && errno != EAGAIN && errno != EINTR)
        return false;
    if (sent > 0) {
        stats_add(stats_of(c), STAT_OUTPUT_BYTES, (uint64_t)sent);
        c->output_sent += (size_t)sent;
        reply_hold_note_sent(&c->hold, (size_t)sent);
        close_gap(c, c->output_sent);
        drop_consumed(output, &c->output_sent);
    }
    set_waiting(c->writable, &c->is_writing, c->hold.free_bytes != 0);
    return true;
}

static bool flush(struct connection *c) {
    if (c->is_writing) /* a client that is not reading must not also be kept from sending */
        output_released(c);
    bool is_alive = !c->is_cut_off && limits_check_output(c) && (c->is_writing || send_output(c));
    close_gap(c, c->output_sent);
    c->output_at_flush = connection_output_waiting(c);
    return is_alive;
}

void connection_attend_to(struct session *session) {
    struct connection *c = container_of(session, struct connection, session);
    if (list_is_empty(&c->in_to_attend))
        list_append(&c->set->to_attend, &c->in_to_attend);
    /* A message can overtake the news that its subscriber may no longer hear it. */
    bool is_lost = !session->is_ending && access_is_stale(session) && !access_follow(session);
    bool is_full = c->fd >= 0 && connection_output_waiting(c) > c->output_at_flush + FLUSH_BYTES;
    if (is_lost || (is_full && !flush(c)))
        c->is_cut_off = session->is_ending = true;
    session->reply_start = session->out.buffer.len;
}

/* Clients connect in pairs, so the one that is wanted is likely to be new. */
struct recipient *connection_find_recipient(struct client_list *clients, uint64_t id) {
    pthread_mutex_lock(&clients->mutex);
    const struct client_card *card = clients->newest;
    while (card && card->id != id)
        card = card->previous;
    struct recipient *recipient = card && card->recipient ? recipient_hold(card->recipient) : NULL;
    pthread_mutex_unlock(&clients->mutex);
    return recipient;
}

bool connection_has_hung_up(const struct session *session) {
    const struct connection *c = container_of(session, struct connection, session);
    struct pollfd socket = {c->fd, POLLRDHUP};
    return socket.fd < 0 || c->card.is_killed || !access_may_be_woken(session) ||
           poll(&socket, 1, 0) > 0;
}

static void on_timeout(evutil_socket_t fd, short events, void *context);

static void set_timer(struct connection *c, int64_t left_ms) {
    if (c->timeout == NULL)
        c->timeout = evtimer_new(c->set->base, on_timeout, c);
    left_ms = left_ms < LONGEST_TIMER_MS ? left_ms : LONGEST_TIMER_MS;
    evtimer_add(c->timeout, (&(struct timeval){left_ms / 1000, left_ms % 1000 * 1000}));
}

/* Ends the session's wait if it is due to end, and otherwise sets the timer. That is only a hint:
 * it may be early, or left over from an earlier wait. */
static void mind_waiter(struct connection *c) {
    struct waiter *waiter = c->session.waiter;
    int64_t left_ms = waiter->deadline_ms ? waiter->deadline_ms - clock_steady_ms() : INT64_MAX;
    if (c->has_hung_up || left_ms <= 0) {
        waiters_end(&c->set->executor.hub->waiters, waiter,
                    c->has_hung_up ? WAIT_ABANDONED : WAIT_TIMED_OUT);
    } else if (waiter->deadline_ms) {
        set_timer(c, left_ms);
    }
}

static void mind_interactive(struct connection *c) {
    int64_t left_ms = interactive_mind(&c->session);
    if (left_ms)
        set_timer(c, left_ms);
}

static void on_timeout(evutil_socket_t fd, short events, void *context) {
    (void)fd, (void)events;
    struct connection *c = context;
    if (c->session.waiter)
        mind_waiter(c);
    else if (c->session.interactive)
        mind_interactive(c);
}

/* Runs what it can of `input`, and adds the bytes that that took to `*done`. */
static bool run_requests(struct connection *c, struct slice input, size_t *done) {
    struct session *session = &c->session;
    while (pipeline_is_open(session) && *done < input.len) {
        size_t flush_at = session->out.buffer.len + FLUSH_BYTES;
        struct slice rest = {input.data + *done, input.len - *done};
        bool is_stranger = session->is_stranger;
        if (is_stranger)
            rest.len = limits_admit_request(c, rest);
        if (rest.len == 0)
            break;
        *done += pipeline_run(session, &c->parser, rest, flush_at);
        if (session->must_retry)
            list_append(&c->set->parked, &c->in_parked);
        bool is_full = session->out.buffer.len > flush_at;
        if (!is_full && !is_stranger)
            break;
        if (is_full && !flush(c))
            return false;
    }
    return true;
}

static bool run_buffered_requests(struct connection *c) {
    if (!run_requests(c, buffer_slice(&c->input), &c->input_done))
        return false;
    drop_consumed(&c->input, &c->input_done);
    return true;
}

bool connection_settle(struct connection *c) {
    const struct session *session = &c->session;
    if (!limits_check_input(c))
        return false;
    update_card(c); /* before the client can have its reply and ask another loop about itself */
    if (!flush(c))
        return false;
    PUBLISH(output_bytes, connection_output_waiting(c));
    struct stats *stats = stats_of(c);
    if (stats->latency.is_on)
        latency_end_burst(&stats->latency, stats->counts[STAT_COMMANDS], session->must_retry,
                          &c->parked_since_us);

    if (session->waiter)
        mind_waiter(c);
    else if (session->interactive)
        mind_interactive(c);
    bool is_open = pipeline_is_open(session);
    set_waiting(c->readable, &c->is_reading,
                !c->has_hung_up && !session->is_ending &&
                    !reply_hold_is_full(&c->hold, connection_output_waiting(c)) &&
                    (is_open || session->waiter || connection_input_waiting(c) < READ_AHEAD_BYTES));
    bool awaits_failed_disk =
        c->hold.batch_awaits && (session->executor->hub->conditions & CONDITION_DISK_FAILED);
    if (c->has_hung_up && (awaits_failed_disk || pause_is_holding(session)))
        return false; /* or clients that time out and try again would take up every place */
    bool has_more_to_run = !session->is_ending && !(c->has_hung_up && is_open);
    return has_more_to_run || connection_output_waiting(c) != 0;
}

bool connection_run_received(struct connection *c) {
    struct slice input = c->received;
    if (connection_input_waiting(c)) {
        buffer_append(&c->input, input.data, input.len);
        return run_buffered_requests(c);
    }
    size_t done = 0;
    if (!run_requests(c, input, &done))
        return false;
    buffer_append(&c->input, input.data + done, input.len - done);
    return true;
}

static void on_writable(evutil_socket_t fd, short events, void *context) {
    (void)fd, (void)events;
    struct connection *c = context;
    connections_tell_time(c->set);
    if (!send_output(c) || !connection_settle(c))
        connection_close(c);
}

void connection_resume(struct connection *c) {
    if (c->card.is_killed)
        handoff_kill(&c->session);
    if (c->fd < 0 || c->card.is_killed || !run_buffered_requests(c) || !connection_settle(c))
        connection_close(c);
}

void connection_join(struct connection *c, struct connection_set *set,
                     event_callback_fn on_readable) {
    c->set = set;
    session_init(&c->session, &set->executor, c->card.id);
    c->session.caller = (struct caller){c->card.address, c->card.is_on_unix_socket};
    c->session.gap = &c->gap;
    c->card.recipient = recipient_create(&c->session);
    list_append(&set->all, &c->in_set);
    list_init(&c->in_round);
    list_init(&c->in_parked);
    list_init(&c->in_held);
    list_init(&c->in_to_attend);
    c->readable = event_new(set->base, c->fd, EV_READ | EV_PERSIST, on_readable, c);
    c->writable = event_new(set->base, c->fd, EV_WRITE | EV_PERSIST, on_writable, c);
}

void connection_start_reading(struct connection *c) {
    set_waiting(c->readable, &c->is_reading, true);
}

static void free_if_empty(struct buffer *buffer) {
    if (buffer->len == 0)
        buffer_free(buffer);
}

void connection_sweep(struct connection *c) {
    if (!limits_check_output(c) || !limits_check_silence(c)) {
        connection_close(c);
    } else if (c->set->now_ms - c->card.active_ms >= IDLE_MS) {
        free_if_empty(&c->input);
        free_if_empty(&c->session.out.buffer);
        PUBLISH(input_capacity, c->input.capacity);
        PUBLISH(output_capacity, c->session.out.buffer.capacity);
    }
}

void connection_flush_and_close(struct connection *c) {
    wakeups_release(&c->session);
    c->awaits_roll_call = false;
    if (c->fd >= 0 && !c->is_cut_off)
        send_output(c);
    connection_close(c);
}

struct server_facts *server_facts_of(const struct call *call) {
    return container_of(call->session, struct connection, session)->set->facts;
}

void server_hand_over(const struct call *call, server_heir_fn *heir, void *context) {
    struct connection *c = container_of(call->session, struct connection, session);
    c->heir = heir;
    c->heir_context = context;
    c->session.is_ending = true;
}

struct client_card *server_card_of(const struct call *call) {
    struct connection *c = container_of(call->session, struct connection, session);
    update_card(c);
    return &c->card;
}
