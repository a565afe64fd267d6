#include "server/exec/pubsub.h"

#include "base/glob.h"
#include "server/commands/record.h"
#include "server/commands/reply.h"
#include "server/commands/table.h"
#include "server/exec/executor.h"
#include "server/exec/monitors.h"
#include "server/exec/subscriptions.h"

/* ---- Subscribing ---- */

/* Shard channels are counted apart from the other two kinds. */
static void reply_count(struct call *call, enum channel_kind kind) {
    size_t shard = call->session->subscription_counts[CHANNEL_SHARD];
    size_t count = kind == CHANNEL_SHARD ? shard : call->session->subscription_total - shard;
    resp_integer(call->out, (int64_t)count);
}

static void begin_confirmation(struct call *call) {
    resp_push(call->out, 3);
    resp_text(call->out, call->request.command->name);
}

/* The name is written first, since it may belong to the subscription that is about to end. */
static void change(struct call *call, enum channel_kind kind, struct slice name,
                   void (*apply)(struct session *, enum channel_kind, struct slice)) {
    begin_confirmation(call);
    resp_bulk(call->out, name);
    apply(call->session, kind, name);
    reply_count(call, kind);
}

static void subscribe(struct call *call, enum channel_kind kind) {
    for (size_t i = 1; i < call_argc(call); i++)
        change(call, kind, call_arg(call, i), subscriptions_add);
}

static void unsubscribe(struct call *call, enum channel_kind kind) {
    struct session *session = call->session;
    if (call_argc(call) > 1) {
        for (size_t i = 1; i < call_argc(call); i++)
            change(call, kind, call_arg(call, i), subscriptions_remove);
    } else if (session->subscription_counts[kind]) {
        while (session->subscription_counts[kind])
            change(call, kind, subscriptions_oldest(session, kind), subscriptions_remove);
    } else {
        begin_confirmation(call);
        resp_null(call->out);
        reply_count(call, kind);
    }
}

static void run_subscribe(struct call *call) {
    subscribe(call, CHANNEL_PLAIN);
}

static void run_psubscribe(struct call *call) {
    subscribe(call, CHANNEL_PATTERN);
}

static void run_ssubscribe(struct call *call) {
    subscribe(call, CHANNEL_SHARD);
}

static void run_unsubscribe(struct call *call) {
    unsubscribe(call, CHANNEL_PLAIN);
}

static void run_punsubscribe(struct call *call) {
    unsubscribe(call, CHANNEL_PATTERN);
}

static void run_sunsubscribe(struct call *call) {
    unsubscribe(call, CHANNEL_SHARD);
}

static bool is_named(const struct command *command, const char *name) {
    return strcmp(command->name, name) == 0;
}

bool pubsub_intercept(struct session *session, const struct request *request) {
    const struct command *command = request->command;
    struct resp_writer *out = &session->out;
    bool is_subscription = strstr(command->name, "subscribe") != NULL;
    if (session->subscription_total == 0 || out->version != RESP2 || is_subscription ||
        is_named(command, "quit") || is_named(command, "reset"))
        return false;

    if (!is_named(command, "ping")) {
        resp_error(out,
                   "ERR Can't execute '%s': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / "
                   "RESET are allowed in this context",
                   command->name);
        return true;
    }
    if (request->argc > 2)
        return false; /* PING has its own error for that */
    resp_array(out, 2);
    resp_text(out, "pong");
    resp_bulk(out, request->argc == 2 ? request->argv[1] : slice_of(""));
    stats_add(&session->executor->stats, STAT_COMMANDS, 1);
    if (monitoring_is_on())
        monitors_announce(session, request);
    return true;
}

/* ---- Publishing ---- */

static void publish(struct call *call, enum channel_kind kind, enum effect_kind effect) {
    struct slice name = call_arg(call, 1);
    effects_add(&call->effects->staged,
                &(struct effect){effect, .name = name, .text = call_arg(call, 2)});
    if (record_is_on()) {
        record_extra(call->effects, call->db, call->write_details | WRITE_NOT_LOGGED,
                     call->request.argv, call_argc(call));
    }
    resp_integer(call->out, (int64_t)channels_audience(&call->effects->hub->channels, kind, name));
}

static void run_publish(struct call *call) {
    publish(call, CHANNEL_PLAIN, EFFECT_MESSAGE);
}

static void run_spublish(struct call *call) {
    publish(call, CHANNEL_SHARD, EFFECT_SHARD_MESSAGE);
}

/* ---- PUBSUB ---- */

static void list_channels(struct call *call, enum channel_kind kind) {
    if (call_argc(call) > 3) {
        reply_bad_subcommand(call);
        return;
    }
    struct channels *channels = &call->effects->hub->channels;
    size_t start = call->out->buffer.len;
    size_t count = 0;
    channels_enter(channels);
    for (struct channel *channel = channels->newest[kind]; channel;
         channel = channel->next[CHAIN_OF_KIND]) {
        if (call_argc(call) == 2 || glob_match(call_arg(call, 2), channel->name, false)) {
            resp_bulk(call->out, channel->name);
            count++;
        }
    }
    channels_leave(channels);
    resp_array_at(call->out, start, count);
}

static void count_subscribers(struct call *call, enum channel_kind kind) {
    struct channels *channels = &call->effects->hub->channels;
    resp_array(call->out, 2 * (call_argc(call) - 2));
    channels_enter(channels);
    for (size_t i = 2; i < call_argc(call); i++) {
        const struct channel *channel = channels_find(channels, kind, call_arg(call, i));
        resp_bulk(call->out, call_arg(call, i));
        resp_integer(call->out, channel ? (int64_t)channel->subscribers : 0);
    }
    channels_leave(channels);
}

static void run_channels(struct call *call) {
    list_channels(call, CHANNEL_PLAIN);
}

static void run_shardchannels(struct call *call) {
    list_channels(call, CHANNEL_SHARD);
}

static void run_numsub(struct call *call) {
    count_subscribers(call, CHANNEL_PLAIN);
}

static void run_shardnumsub(struct call *call) {
    count_subscribers(call, CHANNEL_SHARD);
}

static void run_numpat(struct call *call) {
    resp_integer(call->out, (int64_t)call->effects->hub->channels.counts[CHANNEL_PATTERN]);
}

static void run_help(struct call *call) {
    static const char *const lines[] = {
        "CHANNELS [<pattern>]",
        "    List the channels that have subscribers; by default, all.",
        "NUMPAT",
        "    Count the different patterns that have subscribers.",
        "NUMSUB [<channel> ...]",
        "    Count each channel's subscribers, leaving out those by pattern.",
        "SHARDCHANNELS [<pattern>]",
        "    As CHANNELS, for shard channels.",
        "SHARDNUMSUB [<shardchannel> ...]",
        "    As NUMSUB, for shard channels.",
        NULL,
    };
    reply_help(call, lines);
}

enum {
    PUBSUB = CMD_PUBSUB | CMD_LOADING | CMD_STALE,
    SUBSCRIPTION = PUBSUB | CMD_NOSCRIPT,
};

static const struct command subcommands[] = {
    {"pubsub|channels", run_channels, -2, ROUTE_LOOP, PUBSUB, .group = "pubsub", .since = "2.8.0",
     .syntax = "[pattern:pattern]", .summary = "Lists the channels that have subscribers."},
    {"pubsub|help", run_help, 2, ROUTE_LOOP, CMD_LOADING | CMD_STALE, .group = "pubsub",
     .since = "6.2.0", .summary = "Lists the subcommands."},
    {"pubsub|numpat", run_numpat, 2, ROUTE_LOOP, PUBSUB, .group = "pubsub", .since = "2.8.0",
     .summary = "Counts the patterns that have subscribers."},
    {"pubsub|numsub", run_numsub, -2, ROUTE_LOOP, PUBSUB, .group = "pubsub", .since = "2.8.0",
     .syntax = "[channel...]", .summary = "Counts the subscribers of channels."},
    {"pubsub|shardchannels", run_shardchannels, -2, ROUTE_LOOP, PUBSUB, .group = "pubsub",
     .since = "7.0.0", .syntax = "[pattern:pattern]",
     .summary = "Lists the shard channels that have subscribers."},
    {"pubsub|shardnumsub", run_shardnumsub, -2, ROUTE_LOOP, PUBSUB, .group = "pubsub",
     .since = "7.0.0", .syntax = "[shardchannel...]",
     .summary = "Counts the subscribers of shard channels."},
    {0},
};

static const struct command family[] = {
    {"subscribe", run_subscribe, -2, ROUTE_LOOP, SUBSCRIPTION, .group = "pubsub", .since = "2.0.0",
     .syntax = "channel...", .summary = "Starts receiving the messages of channels."},
    {"psubscribe", run_psubscribe, -2, ROUTE_LOOP, SUBSCRIPTION, .group = "pubsub",
     .since = "2.0.0", .syntax = "pattern:pattern...",
     .summary = "Starts receiving the messages of channels whose names match."},
    {"ssubscribe", run_ssubscribe, -2, ROUTE_LOOP, SUBSCRIPTION, .keys = {1, -1, 1, KEY_NOT_KEY},
     .group = "pubsub", .since = "7.0.0", .syntax = "shardchannel...",
     .summary = "Starts receiving the messages of shard channels."},
    {"unsubscribe", run_unsubscribe, -1, ROUTE_LOOP, SUBSCRIPTION, .group = "pubsub",
     .since = "2.0.0", .syntax = "[channel...]",
     .summary = "Ends subscriptions to channels; by default, all."},
    {"punsubscribe", run_punsubscribe, -1, ROUTE_LOOP, SUBSCRIPTION, .group = "pubsub",
     .since = "2.0.0", .syntax = "[pattern:pattern...]",
     .summary = "Ends subscriptions to patterns; by default, all."},
    {"sunsubscribe", run_sunsubscribe, -1, ROUTE_LOOP, SUBSCRIPTION,
     .keys = {1, -1, 1, KEY_NOT_KEY}, .group = "pubsub", .since = "7.0.0",
     .syntax = "[shardchannel...]",
     .summary = "Ends subscriptions to shard channels; by default, all."},
    {"publish", run_publish, 3, ROUTE_SHORT, PUBSUB | CMD_FAST, .group = "pubsub", .since = "2.0.0",
     .syntax = "channel message", .summary = "Sends a message to a channel's subscribers."},
    {"spublish", run_spublish, 3, ROUTE_SHORT, PUBSUB | CMD_FAST, .keys = {1, 1, 1, KEY_NOT_KEY},
     .group = "pubsub", .since = "7.0.0", .syntax = "shardchannel message",
     .summary = "Sends a message to a shard channel's subscribers."},
    {"pubsub", NULL, -2, ROUTE_LOOP, .subcommands = subcommands, .group = "pubsub",
     .since = "2.8.0", .summary = "Reports on channels and their subscribers."},
    {0},
};

void pubsub_register_commands(void) {
    command_table_add(family);
}
