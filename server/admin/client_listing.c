/* CLIENT INFO and LIST, and the types of client that LIST and KILL choose by. */
#include <inttypes.h>

#include "base/mem.h"
#include "server/access/users.h"
#include "server/admin/client.h"
#include "server/commands/argument.h"
#include "server/host/clock.h"
#include "server/net/server.h"

#define RELAXED(field) atomic_load_explicit(&(field), memory_order_relaxed)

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
        {'b', RELAXED(card->is_blocked) || (modes & CLIENT_MODE_PAUSED)},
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
        command ? command->name : "NULL", card->user_name ? card->user_name : DEFAULT_USER,
        RELAXED(card->modes) & CLIENT_MODE_TRACKING ? RELAXED(card->redirect_id) : -1,
        RELAXED(card->protocol), or_empty(card->library_name), or_empty(card->library_version));
}

void client_describe(const struct client_card *card, struct buffer *text) {
    describe_client(card, clock_unix_ms(), text);
}

void client_run_info(struct call *call) {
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

void client_run_list(struct call *call) {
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
