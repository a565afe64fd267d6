/* LATENCY. */
#include <inttypes.h>

#include "server/admin/command_stats.h"
#include "server/admin/families.h"
#include "server/commands/argument.h"
#include "server/exec/spikes.h"

enum {
    BAR_COLUMNS = 50
};

/* SPIKE_EVENTS if there is none of that name. */
static enum spike_event find_event(struct slice name) {
    enum spike_event event = 0;
    while (event < SPIKE_EVENTS && !slice_equal(name, slice_of(spike_event_names[event])))
        event++;
    return event;
}

static struct spikes spikes_named(struct slice name) {
    return find_event(name) < SPIKE_EVENTS ? spikes_read(find_event(name)) : (struct spikes){0};
}

static void reply_text(struct call *call, struct buffer *text) {
    resp_verbatim(call->out, buffer_slice(text));
    buffer_free(text);
}

static void run_latest(struct call *call) {
    size_t start = call->out->buffer.len;
    size_t count = 0;
    for (enum spike_event event = 0; event < SPIKE_EVENTS; event++) {
        struct spikes spikes = spikes_read(event);
        if (spikes.count == 0)
            continue;
        resp_array(call->out, 4);
        resp_text(call->out, spike_event_names[event]);
        resp_integer(call->out, spikes.samples[spikes.count - 1].at_s);
        resp_integer(call->out, spikes.samples[spikes.count - 1].time_ms);
        resp_integer(call->out, spikes.worst_ms);
        count++;
    }
    resp_array_at(call->out, start, count);
}

static void run_history(struct call *call) {
    struct spikes spikes = spikes_named(call_arg(call, 2));
    resp_array(call->out, spikes.count);
    for (size_t i = 0; i < spikes.count; i++) {
        resp_array(call->out, 2);
        resp_integer(call->out, spikes.samples[i].at_s);
        resp_integer(call->out, spikes.samples[i].time_ms);
    }
}

static void run_reset(struct call *call) {
    int64_t count = 0;
    for (enum spike_event event = 0; call_argc(call) == 2 && event < SPIKE_EVENTS; event++)
        count += spikes_reset(event);
    for (size_t i = 2; i < call_argc(call); i++) {
        enum spike_event event = find_event(call_arg(call, i));
        count += event < SPIKE_EVENTS && spikes_reset(event);
    }
    resp_integer(call->out, count);
}

static void summarise(struct buffer *text, enum spike_event event, const struct spikes *spikes) {
    int64_t low = INT64_MAX;
    int64_t high = 0;
    for (size_t i = 0; i < spikes->count; i++) {
        int64_t time_ms = spikes->samples[i].time_ms;
        low = time_ms < low ? time_ms : low;
        high = time_ms > high ? time_ms : high;
    }
    buffer_printf(text,
                  "%s - high %" PRId64 " ms, low %" PRId64 " ms (all time high %" PRId64 " ms)\n",
                  spike_event_names[event], high, low, spikes->worst_ms);
}

static void run_graph(struct call *call) {
    struct slice name = call_arg(call, 2);
    struct spikes spikes = spikes_named(name);
    if (spikes.count == 0) {
        resp_error(call->out, "ERR No samples available for event '%.*s'", (int)name.len,
                   name.data);
        return;
    }
    struct buffer text = {0};
    summarise(&text, find_event(name), &spikes);
    int64_t now_s = clock_unix_ms() / 1000;
    for (const struct spike *spike = spikes.samples; spike < spikes.samples + spikes.count;
         spike++) {
        buffer_printf(&text, "%7" PRId64 " s ago %7" PRId64 " ms ", now_s - spike->at_s,
                      spike->time_ms);
        for (int64_t column = 0; column * spikes.worst_ms < spike->time_ms * BAR_COLUMNS; column++)
            buffer_printf(&text, "#");
        buffer_printf(&text, "\n");
    }
    reply_text(call, &text);
}

static void run_doctor(struct call *call) {
    static const char *const advice[SPIKE_EVENTS] = {
        [SPIKE_COMMAND] = "SLOWLOG GET names the commands. A script or long block that ran on a "
                          "worker kept no other client waiting; if CONFLICTS KEYS lists its keys, "
                          "some of its time went on rollbacks.",
        [SPIKE_FAST_COMMAND] = "These are slow only with very large requests or replies, or when "
                               "the server is kept from its CPUs by other processes, a CPU quota "
                               "or swapping.",
    };
    struct buffer text = {0};
    for (enum spike_event event = 0; event < SPIKE_EVENTS; event++) {
        struct spikes spikes = spikes_read(event);
        if (spikes.count == 0)
            continue;
        summarise(&text, event, &spikes);
        buffer_printf(&text, "  Seconds with a spike: %zu. %s\n", spikes.count, advice[event]);
    }
    if (config_value(&call->config->observing.spike_threshold_ms) == 0)
        buffer_printf(&text, "Spikes are not being noted. To start: CONFIG SET "
                             "latency-monitor-threshold <milliseconds>\n");
    else if (text.len == 0)
        buffer_printf(&text, "No command has reached latency-monitor-threshold.\n");
    reply_text(call, &text);
}

static void run_histogram(struct call *call) {
    command_stats_write_histograms(server_facts_of(call), call->request.argv + 2,
                                   call_argc(call) - 2, call->out);
}

static void run_help(struct call *call) {
    static const char *const lines[] = {
        "DOCTOR",
        "    Sum up the spikes, and say where to look next.",
        "GRAPH <event>",
        "    Draw the event's spikes.",
        "HISTOGRAM [<command> ...]",
        "    Show how the times of all commands, or of these, are spread.",
        "HISTORY <event>",
        "    Show when each of the event's spikes was, and its milliseconds.",
        "LATEST",
        "    Show each event's latest spike, and its worst.",
        "RESET [<event> ...]",
        "    Forget the spikes of all events, or of these.",
        NULL,
    };
    reply_help(call, lines);
}

static const struct command subcommands[] = {
    {"latency|doctor", run_doctor, 2, ROUTE_LOOP, CMD_OPERATOR, .group = "server",
     .since = "2.8.13", .summary = "Sums up the spikes in words."},
    {"latency|graph", run_graph, 3, ROUTE_LOOP, CMD_OPERATOR, .group = "server", .since = "2.8.13",
     .syntax = "event", .summary = "Draws an event's spikes."},
    {"latency|help", run_help, 2, ROUTE_LOOP, CMD_ANY_STATE, .group = "server", .since = "2.8.13",
     .summary = "Lists the subcommands."},
    {"latency|histogram", run_histogram, -2, ROUTE_LOOP, CMD_OPERATOR, .group = "server",
     .since = "7.0.0", .syntax = "[command...]",
     .summary = "Shows how each command's times are spread."},
    {"latency|history", run_history, 3, ROUTE_LOOP, CMD_OPERATOR, .group = "server",
     .since = "2.8.13", .syntax = "event", .summary = "Lists an event's spikes."},
    {"latency|latest", run_latest, 2, ROUTE_LOOP, CMD_OPERATOR, .group = "server",
     .since = "2.8.13", .summary = "Shows each event's latest spike."},
    {"latency|reset", run_reset, -2, ROUTE_LOOP, CMD_OPERATOR, .group = "server", .since = "2.8.13",
     .syntax = "[event...]", .summary = "Forgets spikes."},
    {0},
};

const struct command latency_family[] = {
    {"latency", NULL, -2, ROUTE_LOOP, .subcommands = subcommands, .group = "server",
     .since = "2.8.13", .summary = "Shows how long commands have taken."},
    {0},
};
