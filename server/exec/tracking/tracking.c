#include "server/exec/tracking/tracking.h"

#include "server/exec/executor.h"
#include "server/exec/multi.h"
#include "server/exec/screens.h"
#include "server/exec/tracking/changes.h"

enum {
    MOST_CHANGED_BYTES = 8 * 1024 * 1024,
    KEPT_BYTES = 64 * 1024,
    MOST_KEYS_TRIMMED_AT_ONCE = 1000,
};

/* A loop's trackers. */
struct trackers {
    struct interest interest;
    struct link all;
    struct link in_every_key;
    _Atomic size_t prefix_count;
};

static struct check_users users = {PTHREAD_MUTEX_INITIALIZER, CHECK_TRACKED};

/* NULL until one of its sessions has tracked. */
static struct trackers *trackers_at(const struct inbox *inbox) {
    struct interest *interest = inbox->interest;
    return interest ? container_of(interest, struct trackers, interest) : NULL;
}

static struct trackers *fellows_of(const struct tracker *tracker) {
    return trackers_at(&tracker->session->executor->inbox);
}

static struct tracked_table *table_of(const struct tracker *tracker) {
    return &fellows_of(tracker)->interest.table;
}

static void empty_buffer(struct buffer *buffer) {
    buffer->len = 0;
    if (buffer->capacity > KEPT_BYTES)
        buffer_free(buffer);
}

static void care_for_every_key(struct tracker *tracker, bool cares) {
    struct trackers *trackers = fellows_of(tracker);
    if (cares != list_is_empty(&tracker->in_every_key))
        return;
    if (cares) {
        list_append(&trackers->in_every_key, &tracker->in_every_key);
        trackers->interest.in_every_key++;
    } else {
        list_remove(&tracker->in_every_key);
        trackers->interest.in_every_key--;
    }
}

/* ---- Starting and stopping ---- */

static struct trackers *create_trackers(struct inbox *inbox) {
    struct trackers *trackers = mem_alloc_zeroed(1, sizeof *trackers);
    tracked_table_init(&trackers->interest.table);
    list_init(&trackers->all);
    list_init(&trackers->in_every_key);
    inbox->interest = &trackers->interest;
    return trackers;
}

static struct tracker *create_tracker(struct session *session) {
    struct executor *executor = session->executor;
    struct trackers *trackers = trackers_at(&executor->inbox);
    if (trackers == NULL)
        trackers = create_trackers(&executor->inbox);
    struct tracker *tracker = mem_alloc_zeroed(1, sizeof *tracker);
    tracker->session = session;
    list_append(&trackers->all, &tracker->in_loop);
    list_init(&tracker->in_every_key);
    list_init(&tracker->holdings);
    trackers->interest.tracker_count++;
    screens_set(session, SCREEN_TRACKING, true);
    check_users_add(&users, 1);
    changes_want(executor->hub, executor->map, 1);
    return tracker;
}

void tracking_start(struct session *session, uint32_t flags, uint64_t redirect_id,
                    struct recipient *redirect) {
    if (session->tracker == NULL)
        session->tracker = create_tracker(session);
    struct tracker *tracker = session->tracker;
    recipient_release(tracker->redirect);
    tracker->flags = TRACKING_ON | flags;
    tracker->redirect_id = redirect_id;
    tracker->redirect = redirect;
    if (flags & TRACKING_BCAST)
        care_for_every_key(tracker, true);
}

void tracking_add_prefix(struct tracker *tracker, struct slice prefix) {
    size_t before = tracker->prefixes.count;
    prefixes_add(&tracker->prefixes, prefix);
    fellows_of(tracker)->prefix_count += tracker->prefixes.count - before;
}

void tracking_stop(struct session *session) {
    struct tracker *tracker = session->tracker;
    if (tracker == NULL)
        return;
    changes_want(session->executor->hub, session->executor->map, -1);
    check_users_add(&users, -1);
    screens_set(session, SCREEN_TRACKING, false);
    fellows_of(tracker)->interest.tracker_count--;
    fellows_of(tracker)->prefix_count -= tracker->prefixes.count;
    care_for_every_key(tracker, false);
    tracked_table_release_all(table_of(tracker), &tracker->holdings);
    list_remove(&tracker->in_loop);
    recipient_release(tracker->redirect);
    prefixes_clear(&tracker->prefixes);
    buffer_free(&tracker->broadcast.names.buffer);
    buffer_free(&tracker->read_in_transaction.names.buffer);
    buffer_free(&tracker->changed);
    free(tracker);
    session->tracker = NULL;
    changes_writer = 0;
    if (session->running == NULL)
        session->caller.notes_script_reads = false;
}

void tracking_free(struct executor *executor) {
    tracking_deliver(executor);
    struct trackers *trackers = trackers_at(&executor->inbox);
    executor->inbox.interest = NULL;
    if (trackers)
        tracked_table_free(&trackers->interest.table);
    free(trackers);
}

struct tracking_totals tracking_totals(const struct hub *hub) {
    struct tracking_totals totals = {0};
    for (size_t loop = 0; loop < hub->loop_count; loop++) {
        const struct trackers *trackers = trackers_at(hub->inboxes[loop]);
        if (trackers == NULL)
            continue;
        totals.clients += trackers->interest.tracker_count;
        totals.keys += trackers->interest.table.key_count;
        totals.holdings += trackers->interest.table.holding_count;
        totals.prefixes += trackers->prefix_count;
    }
    return totals;
}

/* ---- Telling ---- */

static void tell_redirect_is_broken(struct tracker *tracker) {
    struct session *session = tracker->session;
    tracker->flags |= TRACKING_BROKEN_REDIRECT;
    if (session->out.version == RESP2 || session->is_ending)
        return;
    resp_push(&session->out, 2);
    resp_text(&session->out, "tracking-redir-broken");
    resp_integer(&session->out, (int64_t)tracker->redirect_id);
    session->executor->host->attend_to(session);
}

/* A count of 0 means every key. */
static void tell(struct tracker *tracker, struct slice keys, size_t count) {
    struct executor *executor = tracker->session->executor;
    if (tracker->redirect && tracker->redirect->session == NULL)
        tell_redirect_is_broken(tracker);
    else if (tracker->redirect)
        invalidation_send(executor, tracker->redirect, keys, count);
    else if (tracker->session->out.version != RESP2)
        invalidation_write(tracker->session, keys, count);
    inbox_ring(&executor->inbox); /* so that what was written is sent */
}

static void batch_add(struct key_batch *batch, struct slice name) {
    resp_bulk(&batch->names, name);
    batch->count++;
}

static void tell_batch(struct tracker *tracker, struct key_batch *batch) {
    if (batch->count)
        tell(tracker, buffer_slice(&batch->names.buffer), batch->count);
    batch->count = 0;
    empty_buffer(&batch->names.buffer);
}

static void tell_key(struct tracker *tracker, struct slice name) {
    struct key_batch batch = {0};
    batch_add(&batch, name);
    tell(tracker, buffer_slice(&batch.names.buffer), 1);
    buffer_free(&batch.names.buffer);
}

/* ---- Hearing of changes ---- */

static bool is_own(const struct tracker *tracker, uint64_t writer) {
    return (tracker->flags & TRACKING_NOLOOP) && writer == tracker->session->client_id;
}

static void note_changed(struct tracker *tracker, uint64_t hash) {
    if (tracker->is_reading && tracker->changed.len < MOST_CHANGED_BYTES)
        buffer_append(&tracker->changed, &hash, sizeof hash);
    else if (tracker->is_reading)
        tracker->doubts_all = true;
}

/* A client may cache what it has written, so under NOLOOP its own write leaves it holding on. */
static void invalidate(struct tracked_table *table, struct tracked_key *key, uint64_t writer) {
    struct link *last = key->holdings.previous;
    for (struct link *link = key->holdings.next, *next; link; link = next) {
        next = link == last ? NULL : link->next;
        struct holding *holding = container_of(link, struct holding, in_key);
        struct tracker *tracker = container_of(holding->holder, struct tracker, holdings);
        if (is_own(tracker, writer))
            continue;
        tell_key(tracker, key->name);
        note_changed(tracker, key->hash);
        tracked_table_release(table, holding);
    }
}

static void invalidate_everything(struct trackers *trackers) {
    for (struct link *link = trackers->all.next; link != &trackers->all; link = link->next) {
        struct tracker *tracker = container_of(link, struct tracker, in_loop);
        tell_batch(tracker, &tracker->broadcast);
        tell(tracker, slice_of(""), 0);
        tracker->doubts_all = tracker->is_reading;
        tracked_table_release_all(&trackers->interest.table, &tracker->holdings);
    }
}

static void hear(void *context, const struct change *change) {
    struct trackers *trackers = context;
    if (change->is_of_every_key) {
        invalidate_everything(trackers);
        return;
    }
    struct tracked_table *table = &trackers->interest.table;
    struct tracked_key *key = tracked_table_find(table, change->name, change->hash);
    if (key)
        invalidate(table, key, change->writer);
    for (struct link *link = trackers->in_every_key.next; link != &trackers->in_every_key;
         link = link->next) {
        struct tracker *tracker = container_of(link, struct tracker, in_every_key);
        if (is_own(tracker, change->writer))
            continue;
        note_changed(tracker, change->hash);
        if (prefixes_find(&tracker->prefixes, change->name))
            batch_add(&tracker->broadcast, change->name);
    }
}

/* The limit is on the sum of the loops' tables. Those that are over an equal share give way. */
static void trim(struct executor *executor, struct tracked_table *table) {
    size_t most = (size_t)config_value(&executor->config->observing.most_tracked_keys);
    size_t share = most / executor->hub->loop_count;
    for (size_t done = 0;
         most && table->key_count > share && tracking_totals(executor->hub).keys > most; done++) {
        if (done == MOST_KEYS_TRIMMED_AT_ONCE)
            return; /* it has rung its own bell */
        invalidate(table, container_of(table->keys.next, struct tracked_key, in_table), 0);
    }
}

void tracking_deliver(struct executor *executor) {
    if (inbox_has(&executor->inbox, TRAY_INVALIDATIONS)) {
        invalidations_receive(&executor->inbox);
        inbox_ring(&executor->inbox);
    }
    struct trackers *trackers = trackers_at(&executor->inbox);
    if (trackers == NULL)
        return;
    if (inbox_has(&executor->inbox, TRAY_CHANGES) || trackers->interest.has_missed_news) {
        changes_receive(&executor->inbox, hear, trackers);
        for (struct link *link = trackers->in_every_key.next; link != &trackers->in_every_key;
             link = link->next) {
            struct tracker *tracker = container_of(link, struct tracker, in_every_key);
            tell_batch(tracker, &tracker->broadcast);
        }
    }
    trim(executor, &trackers->interest.table);
}

/* ---- Requests ---- */

static bool wants_reads(const struct tracker *tracker, const struct request *requests,
                        size_t count) {
    bool is_exception = tracker->flags & TRACKING_CACHING;
    if (!(tracker->flags & TRACKING_OPTIN))
        return !(tracker->flags & TRACKING_BCAST) && !is_exception;
    for (size_t i = 0; i < count; i++) /* in a block, it runs too late to say so itself */
        is_exception |= strcmp(requests[i].command->name, "client|caching") == 0;
    return is_exception;
}

static void hold_reads(struct tracker *tracker) {
    struct effect read;
    for (struct slice rest = buffer_slice(&tracker->session->caller.reads);
         effects_next(&rest, &read);)
        tracked_table_hold(table_of(tracker), &tracker->holdings, read.name, read.detail);
}

static void begin_reading(struct tracker *tracker, const struct request *requests, size_t count) {
    struct session *session = tracker->session;
    struct caller *caller = &session->caller;
    caller->reads.len = 0;
    for (size_t i = 0; i < count; i++) {
        caller_note_reads(caller, &requests[i], session->executor->map);
        caller->notes_script_reads |= (requests[i].command->flags & CMD_SCRIPT) != 0;
    }
    tracker->is_reading = true;
    hold_reads(tracker);
    care_for_every_key(tracker, caller->notes_script_reads);
}

bool tracking_screen(struct session *session, const struct request *request) {
    struct tracker *tracker = session->tracker;
    tracking_deliver(session->executor);
    changes_writer = session->client_id;
    size_t count = 1;
    if (session->queue) {
        count = multi_is_exec(request->command) ? session->queue->block.count : 0;
        request = session->queue->block.requests;
    }
    if (count && wants_reads(tracker, request, count))
        begin_reading(tracker, request, count);
    return false;
}

static int compare_hashes(const void *a, const void *b) {
    uint64_t first = *(const uint64_t *)a;
    uint64_t second = *(const uint64_t *)b;
    return (first > second) - (first < second);
}

static void repeat_news(struct tracker *tracker) {
    struct buffer *changed = &tracker->changed;
    size_t count = changed->len / sizeof(uint64_t);
    qsort(changed->data, count, sizeof(uint64_t), compare_hashes);
    struct key_batch stale = {0};
    struct effect read;
    for (struct slice rest = buffer_slice(&tracker->session->caller.reads);
         effects_next(&rest, &read);) {
        if (bsearch(&read.detail, changed->data, count, sizeof(uint64_t), compare_hashes))
            batch_add(&stale, read.name);
    }
    tell_batch(tracker, &stale);
    buffer_free(&stale.names.buffer);
}

static void end_reading(struct tracker *tracker) {
    struct session *session = tracker->session;
    struct caller *caller = &session->caller;
    if (caller->notes_script_reads)
        hold_reads(tracker);
    care_for_every_key(tracker, false);
    tracker->doubts_all |= caller->reads.len >= MOST_READ_BYTES;
    if (tracker->changed.len)
        repeat_news(tracker);
    struct effect read;
    for (struct slice rest = buffer_slice(&caller->reads);
         session->interactive && effects_next(&rest, &read);)
        batch_add(&tracker->read_in_transaction, read.name);

    tracker->is_reading = caller->notes_script_reads = false;
    empty_buffer(&tracker->changed);
    empty_buffer(&caller->reads);
}

static bool is_client_subcommand(const struct command *command) {
    return command && strncmp(command->name, "client|", strlen("client|")) == 0;
}

void tracking_end_request(struct session *session) {
    struct tracker *tracker = session->tracker;
    changes_writer = 0;
    if (session->running || session->waiter)
        return;
    if (tracker->is_reading)
        end_reading(tracker);
    if (tracker->doubts_all)
        tell(tracker, slice_of(""), 0);
    tracker->doubts_all = false;
    if (!session->interactive || tracker->read_in_transaction.names.buffer.len > MOST_READ_BYTES)
        tell_batch(tracker, &tracker->read_in_transaction);

    if (!session->must_retry && !session->queue && !session->interactive &&
        !is_client_subcommand(session->last_command))
        tracker->flags &= ~(uint32_t)TRACKING_CACHING;
    tracking_deliver(session->executor);
}
