/* CLIENT TRACKING, CACHING, GETREDIR and TRACKINGINFO. */
#include "base/mem.h"
#include "server/admin/client.h"
#include "server/commands/argument.h"
#include "server/exec/deferred.h"
#include "server/exec/tracking/tracking.h"
#include "server/net/connection.h"

enum {
    MOST_PREFIXES = 1024 /* of one client */
};

struct options {
    uint32_t flags;
    int64_t redirect_id;
    struct recipient *redirect; /* held */
    struct slice *prefixes;
    size_t prefix_count;
};

static uint32_t flags_of(const struct call *call) {
    return call->session->tracker ? call->session->tracker->flags : 0;
}

static const struct prefixes *prefixes_of(const struct call *call) {
    static const struct prefixes none;
    return call->session->tracker ? &call->session->tracker->prefixes : &none;
}

static bool refuse(struct call *call, const char *why) {
    resp_error(call->out, "ERR %s", why);
    return false;
}

static bool parse_redirect(struct call *call, size_t index, struct options *options) {
    if (options->redirect)
        return refuse(call, "A client can only redirect to a single other client");
    if (!argument_integer(call, index, &options->redirect_id))
        return false;
    options->redirect =
        connection_find_recipient(&server_facts_of(call)->clients, (uint64_t)options->redirect_id);
    return options->redirect || refuse(call, "The client ID you want redirect to does not exist");
}

static bool parse_options(struct call *call, struct options *options) {
    for (size_t i = 3; i < call_argc(call); i++) {
        bool has_value = i + 1 < call_argc(call);
        if (argument_is(call, i, "redirect") && has_value) {
            if (!parse_redirect(call, ++i, options))
                return false;
        } else if (argument_is(call, i, "prefix") && has_value) {
            options->prefixes[options->prefix_count++] = call_arg(call, ++i);
        } else if (argument_is(call, i, "bcast")) {
            options->flags |= TRACKING_BCAST;
        } else if (argument_is(call, i, "optin")) {
            options->flags |= TRACKING_OPTIN;
        } else if (argument_is(call, i, "optout")) {
            options->flags |= TRACKING_OPTOUT;
        } else if (argument_is(call, i, "noloop")) {
            options->flags |= TRACKING_NOLOOP;
        } else {
            return refuse(call, "syntax error");
        }
    }
    return true;
}

static bool refuse_switch(struct call *call, const char *what) {
    resp_error(call->out,
               "ERR You can't switch %s before disabling tracking for this client, and then "
               "re-enabling it with a different mode.",
               what);
    return false;
}

static bool check_modes(struct call *call, const struct options *options) {
    const uint32_t both = TRACKING_OPTIN | TRACKING_OPTOUT;
    uint32_t old = flags_of(call);
    uint32_t wanted = options->flags;
    if (options->prefix_count && !(wanted & TRACKING_BCAST))
        return refuse(call, "PREFIX option requires BCAST mode to be enabled");
    if (old && ((old ^ wanted) & TRACKING_BCAST))
        return refuse_switch(call, "BCAST mode on/off");
    if ((wanted & TRACKING_BCAST) && (wanted & both))
        return refuse(call, "OPTIN and OPTOUT are not compatible with BCAST");
    if ((wanted & both) == both)
        return refuse(call, "You can't specify both OPTIN mode and OPTOUT mode");
    if (((old | wanted) & both) == both)
        return refuse_switch(call, "OPTIN/OPTOUT mode");
    return true;
}

static bool refuse_overlap(struct call *call, struct slice prefix, const char *which,
                           struct slice other) {
    resp_error(call->out,
               "ERR Prefix '%.*s' overlaps with %s prefix '%.*s'. Prefixes for a single client "
               "must not overlap.",
               (int)prefix.len, prefix.data, which, (int)other.len, other.data);
    return false;
}

static bool check_prefixes(struct call *call, const struct options *options) {
    if (options->prefix_count + prefixes_of(call)->count > MOST_PREFIXES) {
        resp_error(call->out, "ERR A client can track at most %d prefixes", MOST_PREFIXES);
        return false;
    }
    for (size_t i = 0; i < options->prefix_count; i++) {
        struct slice prefix = options->prefixes[i];
        const struct slice *existing = prefixes_find_overlap(prefixes_of(call), prefix);
        if (existing)
            return refuse_overlap(call, prefix, "an existing", *existing);
        for (size_t j = i + 1; j < options->prefix_count; j++) {
            if (prefixes_overlap(prefix, options->prefixes[j]))
                return refuse_overlap(call, prefix, "another provided", options->prefixes[j]);
        }
    }
    return true;
}

/* In a block it runs after the commands that follow it, and has missed what they read. */
static void start(struct call *call, struct options *options) {
    struct session *session = call->session;
    bool is_late = session->tracker == NULL && !deferred_is_allowed(call);
    tracking_start(session, options->flags, (uint64_t)options->redirect_id, options->redirect);
    options->redirect = NULL;
    session->tracker->doubts_all |= is_late;
    for (size_t i = 0; i < options->prefix_count; i++)
        tracking_add_prefix(session->tracker, options->prefixes[i]);
    if ((options->flags & TRACKING_BCAST) && options->prefix_count == 0)
        tracking_add_prefix(session->tracker, slice_of(""));
}

static bool switch_tracking(struct call *call, struct options *options) {
    if (argument_is(call, 2, "off")) {
        tracking_stop(call->session);
        return true;
    }
    if (!argument_is(call, 2, "on"))
        return refuse(call, "syntax error");
    if (!check_modes(call, options) || !check_prefixes(call, options))
        return false;
    start(call, options);
    return true;
}

void client_run_tracking(struct call *call) {
    struct options options = {.prefixes = mem_alloc(call_argc(call) * sizeof(struct slice))};
    if (parse_options(call, &options) && switch_tracking(call, &options))
        resp_ok(call->out);
    recipient_release(options.redirect);
    free(options.prefixes);
}

static bool check_caching(struct call *call) {
    if (call->session->tracker == NULL)
        return refuse(call, "CLIENT CACHING can be called only when the client is in tracking mode "
                            "with OPTIN or OPTOUT mode enabled");
    if (argument_is(call, 2, "yes"))
        return (flags_of(call) & TRACKING_OPTIN) ||
               refuse(call,
                      "CLIENT CACHING YES is only valid when tracking is enabled in OPTIN mode.");
    if (argument_is(call, 2, "no"))
        return (flags_of(call) & TRACKING_OPTOUT) ||
               refuse(call,
                      "CLIENT CACHING NO is only valid when tracking is enabled in OPTOUT mode.");
    return refuse(call, "syntax error");
}

void client_run_caching(struct call *call) {
    if (!check_caching(call))
        return;
    call->session->tracker->flags |= TRACKING_CACHING;
    resp_ok(call->out);
}

void client_run_getredir(struct call *call) {
    const struct tracker *tracker = call->session->tracker;
    resp_integer(call->out, tracker ? (int64_t)tracker->redirect_id : -1);
}

static void write_flags(struct resp_writer *out, uint32_t flags) {
    const char *const names[] = {
        /* in the order of their bits */
        "on",
        "bcast",
        "optin",
        "optout",
        flags & TRACKING_OPTIN ? "caching-yes" : "caching-no",
        "noloop",
        "broken_redirect",
    };
    resp_set(out, flags ? (size_t)__builtin_popcount(flags) : 1);
    if (flags == 0)
        resp_text(out, "off");
    for (; flags; flags &= flags - 1)
        resp_text(out, names[__builtin_ctz(flags)]);
}

void client_run_trackinginfo(struct call *call) {
    const struct prefixes *prefixes = prefixes_of(call);
    resp_map(call->out, 3);
    resp_text(call->out, "flags");
    write_flags(call->out, flags_of(call));
    resp_text(call->out, "redirect");
    client_run_getredir(call);
    resp_text(call->out, "prefixes");
    resp_array(call->out, prefixes->count);
    for (size_t i = 0; i < prefixes->count; i++)
        resp_bulk(call->out, prefixes->items[i]);
}
