#include "server/exec/subscriptions.h"

#include "base/glob.h"
#include "base/number.h"
#include "server/config/event_classes.h"
#include "server/exec/executor.h"
#include "server/exec/monitors.h"
#include "server/exec/screens.h"

struct subscription {
    struct link in_channel;
    struct link in_session;
    struct channel *channel;
    struct session *session;
};

static struct channels *channels_of(const struct session *session) {
    return &session->executor->hub->channels;
}

/* It is on both lists or neither, so walking them together takes as long as the shorter. */
static struct subscription *find_in(struct session *session, struct channel *channel) {
    struct link *own = &session->subscriptions[channel->kind];
    struct link *others = &channel->subscriptions[session->executor->number];
    for (struct link *a = own->next, *b = others->next; a != own && b != others;
         a = a->next, b = b->next) {
        if (container_of(a, struct subscription, in_session)->channel == channel)
            return container_of(a, struct subscription, in_session);
        if (container_of(b, struct subscription, in_channel)->session == session)
            return container_of(b, struct subscription, in_channel);
    }
    return NULL;
}

static struct subscription *find(struct session *session, enum channel_kind kind,
                                 struct slice name) {
    channels_enter(channels_of(session));
    struct channel *channel = channels_find(channels_of(session), kind, name);
    struct subscription *subscription = channel ? find_in(session, channel) : NULL;
    channels_leave(channels_of(session));
    return subscription;
}

void subscriptions_add(struct session *session, enum channel_kind kind, struct slice name) {
    if (find(session, kind, name))
        return;
    struct executor *executor = session->executor;
    executor->inbox.subscriptions++; /* first, so that a publisher that counts it also posts here */
    struct subscription *subscription = mem_alloc(sizeof *subscription);
    subscription->session = session;
    subscription->channel = channels_join(channels_of(session), kind, name);
    list_append(&subscription->channel->subscriptions[executor->number], &subscription->in_channel);
    list_append(&session->subscriptions[kind], &subscription->in_session);
    session->subscription_counts[kind]++;
    session->subscription_total++;
    screens_set(session, SCREEN_SUBSCRIBER, true);
}

static void end(struct subscription *subscription) {
    struct session *session = subscription->session;
    list_remove(&subscription->in_channel);
    list_remove(&subscription->in_session);
    session->subscription_counts[subscription->channel->kind]--;
    session->subscription_total--;
    screens_set(session, SCREEN_SUBSCRIBER, session->subscription_total != 0);
    channels_quit(channels_of(session), subscription->channel);
    session->executor->inbox.subscriptions--;
    free(subscription);
}

void subscriptions_remove(struct session *session, enum channel_kind kind, struct slice name) {
    struct subscription *subscription = find(session, kind, name);
    if (subscription)
        end(subscription);
}

void subscriptions_clear(struct session *session) {
    for (enum channel_kind kind = 0; kind < CHANNEL_KINDS; kind++) {
        struct link *list = &session->subscriptions[kind];
        for (struct link *link = list->next, *next; link != list; link = next) {
            next = link->next;
            end(container_of(link, struct subscription, in_session));
        }
    }
}

struct slice subscriptions_oldest(const struct session *session, enum channel_kind kind) {
    return container_of(session->subscriptions[kind].next, struct subscription, in_session)
        ->channel->name;
}

bool subscriptions_all(const struct session *session, subscription_test_fn *passes,
                       const void *context) {
    for (enum channel_kind kind = 0; kind < CHANNEL_KINDS; kind++) {
        const struct link *list = &session->subscriptions[kind];
        for (const struct link *link = list->next; link != list; link = link->next) {
            if (!passes(context, kind,
                        container_of(link, struct subscription, in_session)->channel->name))
                return false;
        }
    }
    return true;
}

/* ---- Delivery ---- */

struct delivery {
    struct executor *executor;
    struct buffer channel; /* of an event */
    uint64_t awaited;
};

static void write_to_subscribers(const struct delivery *delivery, struct channel *channel,
                                 struct slice name, struct slice text) {
    struct executor *executor = delivery->executor;
    static const char *const titles[CHANNEL_KINDS] = {"message", "pmessage", "smessage"};
    bool is_pattern = channel->kind == CHANNEL_PATTERN;
    struct link *list = &channel->subscriptions[executor->number];
    for (struct link *link = list->next; link != list; link = link->next) {
        struct session *session = container_of(link, struct subscription, in_channel)->session;
        if (session->is_ending)
            continue;
        struct resp_writer *out = &session->out;
        resp_push(out, is_pattern ? 4 : 3);
        resp_text(out, titles[channel->kind]);
        if (is_pattern)
            resp_bulk(out, channel->name);
        resp_bulk(out, name);
        resp_bulk(out, text);
        session_await(session, delivery->awaited);
        executor->host->attend_to(session);
    }
}

static void deliver_message(const struct delivery *delivery, enum channel_kind kind,
                            struct slice name, struct slice text) {
    const struct executor *executor = delivery->executor;
    const struct channels *channels = &executor->hub->channels;
    struct channel *channel = channels_find(channels, kind, name);
    if (channel)
        write_to_subscribers(delivery, channel, name, text);

    struct channel *pattern = kind == CHANNEL_PLAIN ? channels->newest[CHANNEL_PATTERN] : NULL;
    for (; pattern; pattern = pattern->next[CHAIN_OF_KIND]) {
        if (!list_is_empty(&pattern->subscriptions[executor->number]) &&
            glob_match(pattern->name, name, false))
            write_to_subscribers(delivery, pattern, name, text);
    }
}

static void deliver_event(struct delivery *delivery, const char *prefix, uint32_t db,
                          struct slice subject, struct slice text) {
    struct buffer *channel = &delivery->channel;
    char digits[NUMBER_MAX_CHARS];
    channel->len = 0;
    buffer_append(channel, prefix, strlen(prefix));
    buffer_append(channel, digits, number_format(digits, db));
    buffer_append(channel, "__:", strlen("__:"));
    buffer_append(channel, subject.data, subject.len);
    deliver_message(delivery, CHANNEL_PLAIN, buffer_slice(channel), text);
}

static void deliver_effect(void *context, const struct effect *effect, uint64_t awaited) {
    struct delivery *delivery = context;
    delivery->awaited = awaited;
    switch (effect->kind) {
    case EFFECT_EVENT:
        if (effect->detail & EVENT_BY_KEY)
            deliver_event(delivery, "__keyspace@", effect->db, effect->name, effect->text);
        if (effect->detail & EVENT_BY_NAME)
            deliver_event(delivery, "__keyevent@", effect->db, effect->text, effect->name);
        break;
    case EFFECT_MESSAGE:
        deliver_message(delivery, CHANNEL_PLAIN, effect->name, effect->text);
        break;
    case EFFECT_SHARD_MESSAGE:
        deliver_message(delivery, CHANNEL_SHARD, effect->name, effect->text);
        break;
    case EFFECT_MONITORED:
        monitors_deliver(delivery->executor, effect->text, awaited);
        break;
    case EFFECT_KEY_READY:
    case EFFECT_DB_READY:
        effects_add(&delivery->executor->outbox.ready, effect);
        break;
    case EFFECT_ALL_FLUSHED:
    case EFFECT_LOG:
    case EFFECT_WRITE: /* never posted */
        break;
    }
}

void subscriptions_deliver(struct executor *executor) {
    if (!inbox_has(&executor->inbox, TRAY_PARCELS))
        return;
    struct delivery delivery = {executor};
    channels_enter(&executor->hub->channels);
    outbox_receive(executor->hub, &executor->inbox, deliver_effect, &delivery);
    channels_leave(&executor->hub->channels);
    buffer_free(&delivery.channel);
}

void subscriptions_catch_up(struct executor *executor) {
    if (!inbox_has(&executor->inbox, TRAY_PARCELS))
        return;
    subscriptions_deliver(executor);
    inbox_ring(&executor->inbox); /* so that what was written is sent */
}
