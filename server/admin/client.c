/* CLIENT. A client's labels hold only visible ASCII, so none can forge a field or a line of
 * CLIENT LIST. */
#include "server/admin/client.h"

#include <inttypes.h>

#include "base/mem.h"
#include "server/admin/families.h"
#include "server/commands/argument.h"
#include "server/exec/hub.h"
#include "server/exec/session.h"
#include "server/host/clock.h"
#include "server/net/server.h"

#define RELAXED(field) atomic_load_explicit(&(field), memory_order_relaxed)

/* ---- Labels: the name, and the library's name and version ---- */

static bool is_label(struct slice text) {
    for (size_t i = 0; i < text.len; i++) {
        if (text.data[i] < '!' || text.data[i] > '~')
            return false;
    }
    return true;
}

static void set_label(struct call *call, char **label, struct slice text) {
    char *copy = NULL;
    if (text.len > 0) {
        copy = mem_alloc_zeroed(text.len + 1, 1);
        memcpy(copy, text.data, text.len);
    }
    struct client_list *clients = &server_facts_of(call)->clients;
    pthread_mutex_lock(&clients->mutex);
    char *old = *label;
    *label = copy;
    pthread_mutex_unlock(&clients->mutex);
    free(old);
}

bool client_check_name(struct slice name, struct resp_writer *out) {
    if (is_label(name))
        return true;
    resp_error(out, "ERR Client names cannot contain spaces, newlines or special characters.");
    return false;
}

void client_set_name(struct call *call, struct slice name) {
    set_label(call, &server_card_of(call)->name, name);
    call->session->name = server_card_of(call)->name;
}

void client_set_user_name(struct call *call, struct slice name) {
    set_label(call, &server_card_of(call)->user_name, name);
}

static void run_id(struct call *call) {
    resp_integer(call->out, (int64_t)server_card_of(call)->id);
}

static void run_setname(struct call *call) {
    if (!client_check_name(call_arg(call, 2), call->out))
        return;
    client_set_name(call, call_arg(call, 2));
    resp_ok(call->out);
}

/* Only this thread changes the name, so it may read it without the mutex. */
static void run_getname(struct call *call) {
    const char *name = server_card_of(call)->name;
    if (name)
        resp_text(call->out, name);
    else
        resp_null(call->out);
}

static void run_setinfo(struct call *call) {
    struct client_card *card = server_card_of(call);
    struct slice attribute = call_arg(call, 2);
    char **label = slice_is(attribute, "lib-name")  ? &card->library_name
                   : slice_is(attribute, "lib-ver") ? &card->library_version
                                                    : NULL;
    if (label == NULL) {
        resp_error(call->out, "ERR Unrecognized option '%.*s'", (int)attribute.len, attribute.data);
    } else if (!is_label(call_arg(call, 3))) {
        resp_error(call->out, "ERR %.*s cannot contain spaces, newlines or special characters.",
                   (int)attribute.len, attribute.data);
    } else {
        set_label(call, label, call_arg(call, 3));
        resp_ok(call->out);
    }
}

/* ---- INFO and LIST ---- */

static const char *or_empty(const char *label) {
    return label ? label : "";
}

static int64_t seconds_since(int64_t then_ms, int64_t now_ms) {
    return now_ms > then_ms ? (now_ms - then_ms) / 1000 : 0;
}

/* Arguments point into the input buffer, and replies share one buffer: hence the zeros. */
static void describe_memory(const struct client_card *card, struct buffer *text) {
    size_t input = RELAXED(card->input_bytes);
    size_t input_capacity = RELAXED(card->input_capacity);
    size_t output = RELAXED(card->output_bytes);
    size_t output_capacity = RELAXED(card->output_capacity);
    size_t queued = RELAXED(card->queued_bytes);
    buffer_printf(text,
                  " qbuf=%zu qbuf-free=%zu argv-mem=0 multi-mem=%zu rbs=%zu obl=%zu oll=0 omem=%zu"
                  " tot-mem=%zu",
                  input, input_capacity > input ? input_capacity - input : 0, queued,
                  output_capacity, output, output, input_capacity + output_capacity + queued);
}

static bool is_subscriber(const struct client_card *card) {
    return RELAXED(card->subscriptions[CHANNEL_PLAIN]) ||
           RELAXED(card->subscriptions[CHANNEL_PATTERN]) ||
           RELAXED(card->subscriptions[CHANNEL_SHARD]);
}

static void describe_flags(const struct client_card *card, struct buffer *text) {
    if (card->role != CLIENT_ROLE_ORDINARY) {
        buffer_printf(text, " flags=%s", card->role == CLIENT_ROLE_REPLICA ? "S" : "M");
        return;
    }
    uint32_t modes = RELAXED(card->modes);
    const struct {
        char letter;
        bool is_set;
    } flags[] = {
        {'O', modes & CLIENT_MODE_MONITOR},
        {'P', is_subscriber(card)},
        {'x', RELAXED(card->queued_commands) >= 0},
        {'X', modes & CLIENT_MODE_INTERACTIVE},
        {'b', RELAXED(card->is_blocked)},
        {'t', modes & CLIENT_MODE_TRACKING},
        {'R', modes & CLIENT_MODE_BROKEN_REDIRECT},
        {'B', modes & CLIENT_MODE_BCAST},
        {'U', card->is_on_unix_socket},
        {'e', RELAXED(card->is_no_evict)},
        {'T', modes & CLIENT_MODE_NO_TOUCH},
    };
    buffer_printf(text, " flags=");
    size_t start = text->len;
    for (size_t i = 0; i < sizeof flags / sizeof *flags; i++)
        buffer_append(text, &flags[i].letter, flags[i].is_set);
    if (text->len == start)
        buffer_printf(text, "N");
}

/* The caller holds the list's mutex, or the card is its own. */
static void describe_client(const struct client_card *card, int64_t now_ms, struct buffer *text) {
    int64_t queued = RELAXED(card->queued_commands);
    const struct command *command = RELAXED(card->last_command);
    buffer_printf(text, "id=%" PRIu64 " addr=%s laddr=%s fd=%d name=%s", card->id, card->address,
                  card->local_address, card->fd, or_empty(card->name));
    buffer_printf(text, " age=%" PRId64 " idle=%" PRId64, seconds_since(card->connected_ms, now_ms),
                  seconds_since(RELAXED(card->active_ms), now_ms));
    describe_flags(card, text);
    buffer_printf(text, " db=%" PRIu32 " sub=%zu psub=%zu ssub=%zu multi=%" PRId64 " watch=%zu",
                  RELAXED(card->db), RELAXED(card->subscriptions[CHANNEL_PLAIN]),
                  RELAXED(card->subscriptions[CHANNEL_PATTERN]),
                  RELAXED(card->subscriptions[CHANNEL_SHARD]), queued, RELAXED(card->watched_keys));
    describe_memory(card, text);
    buffer_printf(
        text, " cmd=%s user=%s redir=%" PRId64 " resp=%" PRIu32 " lib-name=%s lib-ver=%s\n",
        command ? command->name : "NULL", card->user_name ? card->user_name : "default",
        RELAXED(card->modes) & CLIENT_MODE_TRACKING ? RELAXED(card->redirect_id) : -1,
        RELAXED(card->protocol), or_empty(card->library_name), or_empty(card->library_version));
}

void client_describe(const struct client_card *card, struct buffer *text) {
    describe_client(card, clock_unix_ms(), text);
}

static void run_info(struct call *call) {
    struct buffer text = {0};
    client_describe(server_card_of(call), &text);
    resp_verbatim(call->out, buffer_slice(&text));
    buffer_free(&text);
}

enum client_type client_type_of(const struct client_card *card) {
    if (card->role != CLIENT_ROLE_ORDINARY)
        return card->role == CLIENT_ROLE_REPLICA ? CLIENT_REPLICA : CLIENT_PRIMARY;
    return is_subscriber(card) ? CLIENT_PUBSUB : CLIENT_NORMAL;
}

static void describe_all(struct client_list *clients, unsigned types, struct buffer *text) {
    int64_t now_ms = clock_unix_ms();
    pthread_mutex_lock(&clients->mutex);
    for (const struct client_card *card = clients->oldest; card; card = card->next) {
        if (types & client_type_of(card))
            describe_client(card, now_ms, text);
    }
    pthread_mutex_unlock(&clients->mutex);
}

static int compare_id_to_card(const void *id, const void *element) {
    uint64_t wanted = *(const uint64_t *)id;
    uint64_t found = (*(const struct client_card *const *)element)->id;
    return (wanted > found) - (wanted < found);
}

/* The list is in the order of its ids. Searching it by halves keeps a request with very many ids
 * from holding the mutex for long. */
static void describe_chosen(struct client_list *clients, const uint64_t *ids, size_t id_count,
                            struct buffer *text) {
    int64_t now_ms = clock_unix_ms();
    pthread_mutex_lock(&clients->mutex);
    const struct client_card **cards = mem_alloc_zeroed(clients->count, sizeof *cards);
    size_t count = 0;
    for (const struct client_card *card = clients->oldest; card; card = card->next)
        cards[count++] = card;
    for (size_t i = 0; i < id_count; i++) {
        const struct client_card **found =
            bsearch(&ids[i], cards, count, sizeof *cards, compare_id_to_card);
        if (found)
            describe_client(*found, now_ms, text);
    }
    pthread_mutex_unlock(&clients->mutex);
    free(cards);
}

void client_describe_by_id(struct client_list *clients, uint64_t id, struct buffer *text) {
    describe_chosen(clients, &id, 1, text);
}

static bool list_by_id(struct call *call, struct client_list *clients, struct buffer *text) {
    size_t count = call_argc(call) - 3;
    uint64_t *ids = mem_alloc_zeroed(count, sizeof *ids);
    size_t parsed = 0;
    for (int64_t id; parsed < count && number_parse(call_arg(call, 3 + parsed), &id); parsed++)
        ids[parsed] = (uint64_t)id;
    if (parsed == count)
        describe_chosen(clients, ids, count, text);
    else
        resp_error(call->out, "ERR Invalid client ID");
    free(ids);
    return parsed == count;
}

bool client_parse_type(struct call *call, size_t index, enum client_type *type) {
    struct slice name = call_arg(call, index);
    if (slice_is(name, "normal")) {
        *type = CLIENT_NORMAL;
    } else if (slice_is(name, "pubsub")) {
        *type = CLIENT_PUBSUB;
    } else if (slice_is(name, "master")) {
        *type = CLIENT_PRIMARY;
    } else if (slice_is(name, "replica") || slice_is(name, "slave")) {
        *type = CLIENT_REPLICA;
    } else {
        resp_error(call->out, "ERR Unknown client type '%.*s'", (int)name.len, name.data);
        return false;
    }
    return true;
}

static bool list_by_type(struct call *call, struct client_list *clients, struct buffer *text) {
    enum client_type type;
    if (!client_parse_type(call, 3, &type))
        return false;
    describe_all(clients, type, text);
    return true;
}

static void run_list(struct call *call) {
    server_card_of(call); /* brings the caller's own line up to date */
    struct client_list *clients = &server_facts_of(call)->clients;
    struct buffer text = {0};
    bool listed = false;
    if (call_argc(call) == 2) {
        describe_all(clients, CLIENT_ANY_TYPE, &text);
        listed = true;
    } else if (call_argc(call) == 4 && argument_is(call, 2, "type")) {
        listed = list_by_type(call, clients, &text);
    } else if (call_argc(call) >= 4 && argument_is(call, 2, "id")) {
        listed = list_by_id(call, clients, &text);
    } else {
        reply_syntax_error(call);
    }
    if (listed)
        resp_verbatim(call->out, buffer_slice(&text));
    buffer_free(&text);
}

static void run_unblock(struct call *call) {
    bool has_reason = call_argc(call) == 4;
    bool with_error = has_reason && argument_is(call, 3, "error");
    int64_t id;
    if (call_argc(call) > 4) {
        reply_bad_subcommand(call);
    } else if (has_reason && !with_error && !argument_is(call, 3, "timeout")) {
        resp_error(call->out, "ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR");
    } else if (argument_integer(call, 2, &id)) {
        resp_integer(call->out,
                     waiters_end_by_id(&server_facts_of(call)->hub->waiters, (uint64_t)id,
                                       with_error ? WAIT_UNBLOCKED : WAIT_TIMED_OUT));
    }
}

static void run_help(struct call *call) {
    static const char *const lines[] = {
        "CACHING (YES|NO)",
        "    Under OPTIN or OPTOUT, make an exception of the next command.",
        "GETNAME",
        "    Show this connection's name.",
        "GETREDIR",
        "    Show where invalidations go: a connection's number, 0 for here, or -1.",
        "ID",
        "    Show this connection's number, which is never used again.",
        "INFO",
        "    Describe this connection.",
        "KILL <ip:port>",
        "KILL <filter> <value> [<filter> <value> ...]",
        "    Close the connections that pass every filter: ID, ADDR, LADDR, USER, MAXAGE,",
        "    TYPE (NORMAL|MASTER|REPLICA|PUBSUB), and SKIPME (YES|NO), which starts as YES.",
        "LIST [TYPE (NORMAL|MASTER|REPLICA|PUBSUB) | ID <id> [<id> ...]]",
        "    Describe every connection, or the chosen ones, a line for each.",
        "NO-EVICT (ON|OFF)",
        "    Spare this connection when clients are evicted for their memory.",
        "NO-TOUCH (ON|OFF)",
        "    Keep this connection's commands from counting as uses of their keys.",
        "PAUSE <milliseconds> [WRITE|ALL]",
        "    Hold back every client's writes, or all their commands.",
        "REPLY (ON|OFF|SKIP)",
        "    Choose whether this connection gets replies. SKIP drops only the next.",
        "SETINFO (LIB-NAME|LIB-VER) <value>",
        "    Record which client library this connection uses.",
        "SETNAME <name>",
        "    Name this connection. An empty name removes it.",
        "TRACKING (ON|OFF) [REDIRECT <id>] [BCAST] [PREFIX <prefix> ...] [OPTIN|OPTOUT] [NOLOOP]",
        "    Be told when keys that this connection may have cached change.",
        "TRACKINGINFO",
        "    Show how this connection is tracking.",
        "UNBLOCK <id> [TIMEOUT|ERROR]",
        "    End that connection's blocking command, as if it had timed out or with an error.",
        "UNPAUSE",
        "    End a pause.",
        NULL,
    };
    reply_help(call, lines);
}

enum {
    OWN_CONNECTION = CMD_NOSCRIPT | CMD_ANY_STATE
};

static const struct command subcommands[] = {
    {"client|caching", client_run_caching, 3, ROUTE_LOOP, OWN_CONNECTION, ACL_CONNECTION,
     .group = "connection", .since = "6.0.0", .syntax = "(YES|NO)",
     .summary = "Says whether the next command's keys are tracked."},
    {"client|getname", run_getname, 2, ROUTE_LOOP, OWN_CONNECTION, ACL_CONNECTION,
     .group = "connection", .since = "2.6.9", .summary = "Shows this connection's name."},
    {"client|getredir", client_run_getredir, 2, ROUTE_LOOP, OWN_CONNECTION, ACL_CONNECTION,
     .group = "connection", .since = "6.0.0",
     .summary = "Shows which connection gets this one's invalidations."},
    {"client|help", run_help, 2, ROUTE_LOOP, CMD_ANY_STATE, ACL_CONNECTION, .group = "connection",
     .since = "5.0.0", .summary = "Lists the subcommands."},
    {"client|id", run_id, 2, ROUTE_LOOP, OWN_CONNECTION, ACL_CONNECTION, .group = "connection",
     .since = "5.0.0", .summary = "Shows this connection's number."},
    {"client|info", run_info, 2, ROUTE_LOOP, OWN_CONNECTION, ACL_CONNECTION, .group = "connection",
     .since = "6.2.0", .summary = "Describes this connection."},
    {"client|kill", client_run_kill, -3, ROUTE_LOOP, CMD_OPERATOR, ACL_CONNECTION,
     .group = "connection", .since = "2.4.0",
     .syntax = "[ip-and-port] [ID client-id:integer] [TYPE (NORMAL|MASTER|REPLICA|PUBSUB)] "
               "[USER username] [ADDR address] [LADDR local-address] [SKIPME (YES|NO)] "
               "[MAXAGE seconds:integer]",
     .summary = "Closes connections."},
    {"client|list", run_list, -2, ROUTE_LOOP, CMD_OPERATOR, ACL_CONNECTION, .group = "connection",
     .since = "2.4.0", .syntax = "[TYPE (NORMAL|MASTER|REPLICA|PUBSUB)] [ID client-id:integer...]",
     .summary = "Describes the open connections."},
    {"client|no-evict", client_run_no_evict, 3, ROUTE_LOOP, CMD_OPERATOR, ACL_CONNECTION,
     .group = "connection", .since = "7.0.0", .syntax = "(ON|OFF)",
     .summary = "Spares this connection when clients are evicted."},
    {"client|no-touch", client_run_no_touch, 3, ROUTE_LOOP, OWN_CONNECTION, ACL_CONNECTION,
     .group = "connection", .since = "7.2.0", .syntax = "(ON|OFF)",
     .summary = "Keeps this connection's commands from counting as uses of keys."},
    {"client|pause", client_run_pause, -3, ROUTE_LOOP, CMD_OPERATOR, ACL_CONNECTION,
     .group = "connection", .since = "2.9.50", .syntax = "timeout:integer [WRITE|ALL]",
     .summary = "Holds back clients' commands for a time."},
    {"client|reply", client_run_reply, 3, ROUTE_LOOP, OWN_CONNECTION, ACL_CONNECTION,
     .group = "connection", .since = "3.2.0", .syntax = "(ON|OFF|SKIP)",
     .summary = "Chooses whether this connection gets replies."},
    {"client|setinfo", run_setinfo, 4, ROUTE_LOOP, OWN_CONNECTION, ACL_CONNECTION,
     .group = "connection", .since = "7.2.0", .syntax = "(LIB-NAME libname|LIB-VER libver)",
     .summary = "Records which client library this connection uses."},
    {"client|setname", run_setname, 3, ROUTE_LOOP, OWN_CONNECTION, ACL_CONNECTION,
     .group = "connection", .since = "2.6.9", .syntax = "connection-name",
     .summary = "Names this connection."},
    {"client|tracking", client_run_tracking, -3, ROUTE_LOOP, OWN_CONNECTION, ACL_CONNECTION,
     .group = "connection", .since = "6.0.0",
     .syntax = "(ON|OFF) [REDIRECT client-id:integer] [PREFIX prefix]... [BCAST] [OPTIN] [OPTOUT] "
               "[NOLOOP]",
     .summary = "Has this connection told when keys that it may have cached change."},
    {"client|trackinginfo", client_run_trackinginfo, 2, ROUTE_LOOP, OWN_CONNECTION, ACL_CONNECTION,
     .group = "connection", .since = "6.2.0", .summary = "Shows how this connection is tracking."},
    {"client|unblock", run_unblock, -3, ROUTE_LOOP, CMD_OPERATOR, ACL_CONNECTION,
     .group = "connection", .since = "5.0.0", .syntax = "client-id:integer [TIMEOUT|ERROR]",
     .summary = "Ends another connection's blocking command."},
    {"client|unpause", client_run_unpause, 2, ROUTE_LOOP, CMD_OPERATOR, ACL_CONNECTION,
     .group = "connection", .since = "6.2.0", .summary = "Ends a pause."},
    {0},
};

const struct command client_family[] = {
    {"client", NULL, -2, ROUTE_LOOP, .subcommands = subcommands, .group = "connection",
     .since = "2.4.0", .summary = "Names and describes connections."},
    {0},
};
