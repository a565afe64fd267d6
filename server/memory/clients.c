#include "server/memory/clients.h"

#include <inttypes.h>

#include "base/buffer.h"
#include "base/mem.h"
#include "server/host/log.h"
#include "server/net/roll_call.h"

enum {
    /* A smaller limit would cut off the very client that could raise it. */
    LEAST_LIMIT_BYTES = 128 * 1024
};

struct holder {
    struct client_card *card;
    size_t bytes;
};

/* What the log says of a client. Its card may be gone by then. */
struct evicted {
    uint64_t id;
    size_t bytes;
    char address[ADDRESS_TEXT_BYTES];
};

static size_t bytes_of(const struct client_card *card) {
    return card->role == CLIENT_ROLE_ORDINARY
               ? card->input_capacity + card->output_capacity + card->queued_bytes
               : 0;
}

size_t clients_bytes(struct client_list *clients) {
    size_t bytes = 0;
    pthread_mutex_lock(&clients->mutex);
    for (const struct client_card *card = clients->oldest; card; card = card->next)
        bytes += bytes_of(card);
    pthread_mutex_unlock(&clients->mutex);
    return bytes;
}

/* 0 for none. */
static size_t limit_of(const struct memory_config *settings) {
    int64_t limit = config_value(&settings->clients_limit);
    int64_t whole = config_value(&settings->limit_bytes);
    if (limit == 0 || (limit < 0 && whole == 0))
        return 0;
    int64_t bytes = limit < 0 ? whole / 100 * -limit : limit;
    return (size_t)(bytes > LEAST_LIMIT_BYTES ? bytes : LEAST_LIMIT_BYTES);
}

static int largest_first(const void *a, const void *b) {
    size_t first = ((const struct holder *)a)->bytes;
    size_t second = ((const struct holder *)b)->bytes;
    return (first < second) - (first > second);
}

/* Those that cannot be evicted still count. It adds a `struct evicted` for each that it marks. */
static void mark_largest(struct client_list *clients, size_t limit, struct buffer *marked) {
    struct holder *holders = mem_alloc(clients->count * sizeof *holders);
    size_t count = 0;
    size_t total = 0;
    for (struct client_card *card = clients->oldest; card; card = card->next) {
        size_t bytes = bytes_of(card);
        total += bytes;
        if (bytes && !card->is_no_evict)
            holders[count++] = (struct holder){card, bytes};
    }
    qsort(holders, count, sizeof *holders, largest_first);

    for (size_t i = 0; i < count && total > limit; i++) {
        struct client_card *card = holders[i].card;
        struct evicted evicted = {card->id, holders[i].bytes};
        memcpy(evicted.address, card->address, sizeof evicted.address);
        buffer_append(marked, &evicted, sizeof evicted);
        total -= holders[i].bytes;
        client_list_remove_locked(clients, card);
        card->is_evicted = true;
        card->is_killed = true;
    }
    free(holders);
}

/* Not under the list's mutex: the log may be slow, and every loop takes that. */
static void log_evicted(const struct buffer *marked) {
    const struct evicted *evicted = (const struct evicted *)marked->data;
    for (size_t i = 0; i < marked->len / sizeof *evicted; i++)
        log_warning("Closing client id=%" PRIu64 " addr=%s, which holds %zu bytes, for "
                    "maxmemory-clients",
                    evicted[i].id, evicted[i].address, evicted[i].bytes);
}

void clients_evict(struct server_facts *facts) {
    size_t limit = limit_of(&facts->config->memory);
    if (limit == 0 || clients_bytes(&facts->clients) <= limit)
        return;
    struct buffer marked = {0};
    pthread_mutex_lock(&facts->clients.mutex);
    mark_largest(&facts->clients, limit, &marked);
    pthread_mutex_unlock(&facts->clients.mutex);
    log_evicted(&marked);
    if (marked.len)
        roll_call_announce_kills(facts->hub);
    buffer_free(&marked);
}
