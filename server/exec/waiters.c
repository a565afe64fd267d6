#include "server/exec/waiters.h"

#include <sys/mman.h>

#include "server/exec/executor.h"
#include "server/exec/session.h"
#include "server/host/clock.h"

/* The table never grows, so that a bucket can be seen to be empty without the mutex. */
enum {
    BUCKETS = 1 << 16,
    TABLE_BYTES = BUCKETS * sizeof(struct wait_queue *),
};

struct wait_queue {
    struct wait_queue *_Atomic next;
    struct link places;
    size_t needing_the_key;
    uint64_t sifting; /* the last that listed it */
    struct stm_key key;
    char name[];
};

void waiters_init(struct waiters *waiters, const struct stm_map *map) {
    *waiters =
        (struct waiters){map, mem_map_pages(TABLE_BYTES), .mutex = PTHREAD_MUTEX_INITIALIZER};
    list_init(&waiters->all);
}

void waiters_free(struct waiters *waiters) {
    munmap(waiters->buckets, TABLE_BYTES);
}

/* What points to the key's queue, or the NULL at the end of its bucket. */
static struct wait_queue *_Atomic *find_queue(struct waiters *waiters, const struct stm_key *key) {
    struct wait_queue *_Atomic *slot = &waiters->buckets[key->hash % BUCKETS];
    for (struct wait_queue *queue = *slot; queue; queue = *slot) {
        if (queue->key.db == key->db && slice_equal(queue->key.name, key->name))
            break;
        slot = &queue->next;
    }
    return slot;
}

static struct waiter *waiter_at(struct link *link) {
    return container_of(link, struct queue_place, link)->waiter;
}

static void join_queue(struct waiters *waiters, struct queue_place *place, struct slice name) {
    struct stm_key key = {name, stm_hash(waiters->map, name), place->waiter->db};
    struct wait_queue *_Atomic *slot = find_queue(waiters, &key);
    struct wait_queue *queue = *slot;
    if (queue == NULL) {
        *slot = queue = mem_alloc_zeroed(1, sizeof *queue + name.len);
        list_init(&queue->places);
        queue->key = key;
        queue->key.name.data = memcpy(queue->name, name.data, name.len);
    } else if (waiter_at(queue->places.previous) == place->waiter) {
        return;
    }
    place->queue = queue;
    list_append(&queue->places, &place->link);
    queue->needing_the_key += place->waiter->needs_its_keys;
}

static void leave_queue(struct waiters *waiters, struct queue_place *place) {
    struct wait_queue *queue = place->queue;
    list_remove(&place->link);
    queue->needing_the_key -= place->waiter->needs_its_keys;
    if (list_is_empty(&queue->places)) {
        *find_queue(waiters, &queue->key) = queue->next;
        free(queue);
    }
}

static struct waiter *create(struct session *session, const struct request *request,
                             const struct wait *wait) {
    size_t size = sizeof(struct waiter) + wait->key_count * sizeof(struct queue_place);
    struct waiter *waiter = mem_alloc_zeroed(1, size + request_copy_bytes(request));
    atomic_init(&waiter->holders, 1);
    waiter->session = session;
    waiter->inbox = &session->executor->inbox;
    waiter->client_id = session->client_id;
    waiter->request = request_copy(request, (char *)waiter + size);
    waiter->db = session->db;
    waiter->type = wait->type;
    waiter->needs_its_keys = wait->type == TYPE_STREAM && (request->command->flags & CMD_WRITE);
    /* The present millisecond has partly gone. */
    waiter->deadline_ms = wait->timeout_ms ? clock_steady_ms() + 1 + wait->timeout_ms : 0;
    buffer_append(&waiter->state, wait->state.data, wait->state.len);
    waiter->reply.version = session->out.version;
    waiter->place_count = wait->key_count;
    return waiter;
}

void waiters_add(struct waiters *waiters, struct session *session, const struct request *request,
                 const struct wait *wait) {
    struct waiter *waiter = session->waiter = create(session, request, wait);
    pthread_mutex_lock(&waiters->mutex);
    waiter->number = ++waiters->last_number;
    list_append(&waiters->all, &waiter->in_all);
    for (size_t i = 0; i < wait->key_count; i++) {
        waiter->places[i].waiter = waiter;
        join_queue(waiters, &waiter->places[i], request->argv[wait->first_key + i]);
    }
    waiters->count++;
    pthread_mutex_unlock(&waiters->mutex);
}

void waiter_release(struct waiter *waiter) {
    if (atomic_fetch_sub(&waiter->holders, 1) > 1)
        return;
    buffer_free(&waiter->state);
    buffer_free(&waiter->reply.buffer);
    free(waiter);
}

void waiters_end_locked(struct waiters *waiters, struct waiter *waiter, enum wait_ending ending) {
    waiter->ending = ending;
    for (size_t i = 0; i < waiter->place_count; i++) {
        if (waiter->places[i].queue)
            leave_queue(waiters, &waiter->places[i]);
    }
    list_remove(&waiter->in_all);
    waiters->count--;
    inbox_post(waiter->inbox, TRAY_WAITERS, &waiter->mail);
}

void waiters_end(struct waiters *waiters, struct waiter *waiter, enum wait_ending ending) {
    struct inbox *inbox = waiter->inbox;
    pthread_mutex_lock(&waiters->mutex);
    if (waiter->ending == WAIT_GOES_ON)
        waiters_end_locked(waiters, waiter, ending);
    pthread_mutex_unlock(&waiters->mutex);
    inbox_ring(inbox);
}

bool waiters_end_by_id(struct waiters *waiters, uint64_t client_id, enum wait_ending ending) {
    struct inbox *inbox = NULL;
    pthread_mutex_lock(&waiters->mutex);
    for (struct link *link = waiters->all.next; link != &waiters->all; link = link->next) {
        struct waiter *waiter = container_of(link, struct waiter, in_all);
        if (waiter->client_id == client_id) {
            inbox = waiter->inbox;
            waiters_end_locked(waiters, waiter, ending);
            break;
        }
    }
    pthread_mutex_unlock(&waiters->mutex);
    if (inbox)
        inbox_ring(inbox);
    return inbox != NULL;
}

void waiter_finish(struct waiter *waiter) {
    struct session *session = waiter->session;
    session_await(session, waiter->awaited);
    if (waiter->ending == WAIT_SERVED ||
        (waiter->ending == WAIT_TIMED_OUT && waiter->reply.buffer.len)) /* see deferred.h */
        buffer_append(&session->out.buffer, waiter->reply.buffer.data, waiter->reply.buffer.len);
    else if (waiter->ending == WAIT_TIMED_OUT)
        resp_null_array(&session->out);
    else if (waiter->ending == WAIT_UNBLOCKED)
        resp_error(&session->out, "UNBLOCKED client unblocked via CLIENT UNBLOCK");
    else
        session->is_ending = true;
    session->waiter = NULL;
    waiter_release(waiter);
}

static void list_once(struct wait_queue *queue, uint64_t sifting, struct buffer *keys) {
    if (queue == NULL || queue->sifting == sifting)
        return;
    queue->sifting = sifting;
    const struct stm_key *key = &queue->key;
    effects_add(keys, &(struct effect){EFFECT_KEY_READY, key->db, key->hash, key->name});
}

static void list_database(struct waiters *waiters, uint32_t db, uint64_t sifting,
                          struct buffer *keys) {
    for (struct link *link = waiters->all.next; link != &waiters->all; link = link->next) {
        const struct waiter *waiter = container_of(link, struct waiter, in_all);
        for (size_t i = 0; waiter->db == db && i < waiter->place_count; i++)
            list_once(waiter->places[i].queue, sifting, keys);
    }
}

/* Two loops that sift the same key at once may each list it again, which does no harm. */
void waiters_sift(struct waiters *waiters, struct slice signals, struct buffer *keys) {
    uint64_t sifting = 0;
    struct effect signal;
    while (effects_next(&signals, &signal)) {
        struct stm_key key = {signal.name, signal.detail, signal.db};
        if (signal.kind == EFFECT_KEY_READY && waiters->buckets[key.hash % BUCKETS] == NULL)
            continue;
        pthread_mutex_lock(&waiters->mutex);
        if (sifting == 0)
            sifting = ++waiters->last_sifting;
        if (signal.kind == EFFECT_KEY_READY)
            list_once(*find_queue(waiters, &key), sifting, keys);
        else
            list_database(waiters, signal.db, sifting, keys);
        pthread_mutex_unlock(&waiters->mutex);
    }
}

static struct waiter *hold_first(struct wait_queue *queue, struct link *from, uint64_t after) {
    for (struct link *link = from; link != &queue->places; link = link->next) {
        struct waiter *waiter = waiter_at(link);
        if (waiter->number > after) {
            waiter->holders++;
            return waiter;
        }
    }
    return NULL;
}

struct waiter *waiters_first(struct waiters *waiters, const struct stm_key *key, uint64_t after) {
    pthread_mutex_lock(&waiters->mutex);
    struct wait_queue *queue = *find_queue(waiters, key);
    struct waiter *waiter = queue ? hold_first(queue, queue->places.next, after) : NULL;
    pthread_mutex_unlock(&waiters->mutex);
    return waiter;
}

struct waiter *waiters_next_locked(struct waiters *waiters, const struct stm_key *key,
                                   const struct waiter *waiter) {
    struct wait_queue *queue = *find_queue(waiters, key);
    if (queue == NULL)
        return NULL;
    struct link *from = queue->places.next;
    for (size_t i = 0; waiter->ending == WAIT_GOES_ON && i < waiter->place_count; i++) {
        if (waiter->places[i].queue == queue)
            from = waiter->places[i].link.next;
    }
    return hold_first(queue, from, waiter->number);
}

bool waiters_need_key_locked(struct waiters *waiters, const struct stm_key *key) {
    const struct wait_queue *queue = *find_queue(waiters, key);
    return queue && queue->needing_the_key != 0;
}
