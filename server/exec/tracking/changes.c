#include "server/exec/tracking/changes.h"

#include "server/exec/hub.h"
#include "server/exec/workers.h"

enum {
    MOST_UNREAD_BYTES = 64 * 1024 * 1024
};

_Thread_local uint64_t changes_writer;

static uint64_t current_writer(void) {
    const struct job *job = workers_current_job();
    return job ? job->client_id : changes_writer;
}

static void post(struct inbox *inbox, struct interest *interest, const struct stm_key *key,
                 uint64_t writer) {
    struct slice name = key ? key->name : slice_of("");
    if (interest->unread_bytes > MOST_UNREAD_BYTES) {
        interest->has_missed_news = true;
    } else {
        struct change *change = mem_alloc(sizeof *change + name.len);
        *change = (struct change){.writer = writer,
                                  .is_of_every_key = key == NULL,
                                  .hash = key ? key->hash : 0,
                                  .name = {memcpy(change + 1, name.data, name.len), name.len}};
        interest->unread_bytes += sizeof *change + name.len;
        inbox_post(inbox, TRAY_CHANGES, &change->mail);
    }
    inbox_ring(inbox);
}

/* A loop puts a script's keys in its table before it stops caring for every key: hence the order
 * of the tests. */
static void on_change(void *context, const struct stm_key *key, bool has_expired) {
    const struct hub *hub = context;
    for (size_t loop = 0; loop < hub->loop_count; loop++) {
        struct interest *interest = hub->inboxes[loop]->interest;
        if (interest == NULL || interest->tracker_count == 0)
            continue;
        if (!key || interest->in_every_key || tracked_table_may_have(&interest->table, key->hash))
            post(hub->inboxes[loop], interest, key, has_expired ? 0 : current_writer());
    }
}

void changes_want(struct hub *hub, struct stm_map *map, int n) {
    static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    static struct stm_change_listener listener = {on_change};
    static int wanted;
    pthread_mutex_lock(&mutex);
    if (listener.context == NULL)
        listener.context = hub;
    wanted += n;
    stm_map_listen(map, wanted ? &listener : NULL);
    pthread_mutex_unlock(&mutex);
}

void changes_receive(struct inbox *inbox, void (*hear)(void *context, const struct change *change),
                     void *context) {
    struct interest *interest = inbox->interest;
    for (struct mail *mail = inbox_take(inbox, TRAY_CHANGES), *next; mail; mail = next) {
        next = mail->next;
        struct change *change = container_of(mail, struct change, mail);
        hear(context, change);
        interest->unread_bytes -= sizeof *change + change->name.len;
        free(change);
    }
    if (interest->has_missed_news && atomic_exchange(&interest->has_missed_news, false))
        hear(context, &(struct change){.is_of_every_key = true});
}
