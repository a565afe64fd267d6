#include "server/memory/clients.h"

#include <inttypes.h>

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

/* Those that cannot be evicted still count. Returns how many it has marked. */
static size_t mark_largest(struct client_list *clients, size_t limit) {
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

    size_t marked = 0;
    for (; marked < count && total > limit; marked++) {
        struct client_card *card = holders[marked].card;
        log_warning("Closing client id=%" PRIu64 " addr=%s, which holds %zu bytes, for "
                    "maxmemory-clients",
                    card->id, card->address, holders[marked].bytes);
        total -= holders[marked].bytes;
        client_list_remove_locked(clients, card);
        card->is_evicted = true;
        card->is_killed = true;
    }
    free(holders);
    return marked;
}

void clients_evict(struct server_facts *facts) {
    size_t limit = limit_of(&facts->config->memory);
    if (limit == 0 || clients_bytes(&facts->clients) <= limit)
        return;
    pthread_mutex_lock(&facts->clients.mutex);
    size_t marked = mark_largest(&facts->clients, limit);
    pthread_mutex_unlock(&facts->clients.mutex);
    if (marked)
        roll_call_announce_kills(facts->hub);
}
