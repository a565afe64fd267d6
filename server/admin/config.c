/* CONFIG. What each setting means and accepts is in server/config/. */
#include "base/glob.h"
#include "base/mem.h"
#include "server/admin/counters.h"
#include "server/admin/families.h"
#include "server/commands/reply.h"
#include "server/config/kinds.h"
#include "server/config/rewrite.h"
#include "server/durability/durability.h"
#include "server/host/log.h"

static bool is_pattern(struct slice text) {
    for (size_t i = 0; i < text.len; i++) {
        if (text.data[i] == '*' || text.data[i] == '?' || text.data[i] == '[')
            return true;
    }
    return false;
}

/* What the reply calls the setting, or an empty slice if it was not asked for. As in Redis, a plain
 * name comes back as the client spelled it. */
static struct slice requested_name(const struct call *call, const struct setting *setting) {
    struct slice name = slice_of(setting->name);
    for (size_t i = 2; setting->kind->show && i < call_argc(call); i++) {
        struct slice request = call_arg(call, i);
        if (slice_is(request, setting->name))
            return request;
        if (is_pattern(request) && glob_match(request, name, true))
            return name;
    }
    return slice_of("");
}

struct listing {
    struct resp_writer *out;
    struct slice *names; /* by row of the table of settings */
};

static void list_setting(void *context, size_t index, struct slice value) {
    struct listing *listing = context;
    struct slice name = listing->names[index];
    if (name.len > 0) {
        resp_bulk(listing->out, name);
        resp_bulk(listing->out, value);
    }
}

/* Patterns are matched first, so that a costly one does not run under the settings' lock. */
static void run_get(struct call *call) {
    struct listing listing = {call->out, mem_alloc_zeroed(settings_count(), sizeof *listing.names)};
    size_t found = 0;
    for (size_t i = 0; i < settings_count(); i++) {
        listing.names[i] = requested_name(call, settings_at(i));
        found += listing.names[i].len > 0;
    }
    resp_map(call->out, found);
    settings_read(call->config, list_setting, &listing);
    free(listing.names);
}

/* Until the log is in force, a crash would bring back the earlier files. */
static void reply_to_set(struct call *call) {
    for (size_t i = 2; i < call_argc(call); i += 2) {
        if (slice_is(call_arg(call, i), "appendonly")) {
            durability_await_log(call);
            return;
        }
    }
    resp_ok(call->out);
}

static void run_set(struct call *call) {
    if (call_argc(call) % 2 != 0) {
        reply_syntax_error(call);
        return;
    }
    struct settings_refusal refusal = {0};
    if (settings_update(server_facts_of(call)->config, call->request.argv + 2,
                        call_argc(call) / 2 - 1,
                        server_allows(call, &call->config->durability.allows_protected), &refusal))
        reply_to_set(call);
    else if (refusal.is_unknown)
        resp_error(call->out, "ERR Unknown option or number of arguments for CONFIG SET - '%.*s'",
                   (int)refusal.name.len, refusal.name.data);
    else
        resp_error(call->out, "ERR CONFIG SET failed (possibly related to argument '%.*s') - %s",
                   (int)refusal.name.len, refusal.name.data, refusal.why.data);
    buffer_free(&refusal.why);
}

static void run_rewrite(struct call *call) {
    if (call->config->file_path == NULL) {
        resp_error(call->out, "ERR The server is running without a config file");
        return;
    }
    struct buffer why = {0};
    if (config_rewrite(call->config, &why)) {
        log_notice("CONFIG REWRITE has written %s", call->config->file_path);
        resp_ok(call->out);
    } else {
        log_warning("CONFIG REWRITE failed: %s", why.data);
        resp_error(call->out, "ERR Rewriting config file: %s", why.data);
    }
    buffer_free(&why);
}

static void run_resetstat(struct call *call) {
    counters_reset(server_facts_of(call));
    resp_ok(call->out);
}

static void run_help(struct call *call) {
    static const char *const lines[] = {
        "GET <pattern> [<pattern> ...]",
        "    Show the settings whose names match, with their values.",
        "RESETSTAT",
        "    Start INFO's counters again from zero.",
        "REWRITE",
        "    Write the settings that have changed into the configuration file.",
        "SET <name> <value> [<name> <value> ...]",
        "    Change all of these settings or, if one is refused, none.",
        NULL,
    };
    reply_help(call, lines);
}

static const struct command subcommands[] = {
    {"config|get", run_get, -3, ROUTE_LOOP, CMD_OPERATOR, .group = "server", .since = "2.0.0",
     .syntax = "parameter...", .summary = "Shows the settings whose names match."},
    {"config|help", run_help, 2, ROUTE_LOOP, CMD_ANY_STATE, .group = "server", .since = "5.0.0",
     .summary = "Lists the subcommands."},
    {"config|resetstat", run_resetstat, 2, ROUTE_LOOP, CMD_OPERATOR, .group = "server",
     .since = "2.0.0", .summary = "Starts INFO's counters again from zero."},
    {"config|rewrite", run_rewrite, 2, ROUTE_LOOP, CMD_OPERATOR, .group = "server",
     .since = "2.8.0", .summary = "Writes the settings into the configuration file."},
    {"config|set", run_set, -4, ROUTE_LOOP, CMD_OPERATOR, .group = "server", .since = "2.0.0",
     .syntax = "(parameter value)...", .summary = "Changes settings: all of them, or none."},
    {0},
};

const struct command config_family[] = {
    {"config", NULL, -2, ROUTE_LOOP, .subcommands = subcommands, .group = "server",
     .since = "2.0.0", .summary = "Shows and changes settings."},
    {0},
};
