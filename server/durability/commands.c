/* SAVE, BGSAVE, BGREWRITEAOF, LASTSAVE and SHUTDOWN. */
#include "server/commands/argument.h"
#include "server/commands/table.h"
#include "server/durability/durability.h"
#include "server/durability/service.h"
#include "server/host/log.h"

static struct keeper *keeper(void) {
    return durability_state()->keeper;
}

static void run_save(struct call *call) {
    keeper_save(keeper(), call);
}

static void run_bgsave(struct call *call) {
    if (call_argc(call) > 2 || (call_argc(call) == 2 && !argument_is(call, 1, "schedule")))
        reply_syntax_error(call);
    else
        keeper_save_in_background(keeper(), call, call_argc(call) == 2);
}

static void run_bgrewriteaof(struct call *call) {
    keeper_rewrite(keeper(), call);
}

static void run_lastsave(struct call *call) {
    resp_integer(call->out, keeper_figures(keeper()).saved_at_s);
}

/* It waits for replicas only once its clients are gone, so there is never one for ABORT to call
 * off. */
static void run_shutdown(struct call *call) {
    unsigned options = 0;
    bool aborts = false;
    bool is_valid = true;
    for (size_t i = 1; i < call_argc(call); i++) {
        unsigned option = shutdown_option_named(call_arg(call, i));
        options |= option;
        aborts |= argument_is(call, i, "abort");
        is_valid &= option != 0 || argument_is(call, i, "abort");
    }
    if (!is_valid || (aborts && options) ||
        (options & SHUTDOWN_SAVE && options & SHUTDOWN_NOSAVE)) {
        reply_syntax_error(call);
    } else if (aborts) {
        resp_error(call->out, "ERR No shutdown in progress.");
    } else { /* clients take the closed connection, with no reply, as success */
        log_notice("SHUTDOWN from %s", server_card_of(call)->address);
        shutdown_request(&durability_state()->shutdown, call, options);
    }
}

enum {
    CMD_DISK = CMD_ADMIN | CMD_NOSCRIPT | CMD_NO_ASYNC_LOADING
};

static const struct command family[] = {
    {"bgrewriteaof", run_bgrewriteaof, 1, ROUTE_LOOP, CMD_DISK, .group = "server", .since = "1.0.0",
     .summary = "Compacts the log in the background."},
    {"bgsave", run_bgsave, -1, ROUTE_LOOP, CMD_DISK, .group = "server", .since = "1.0.0",
     .syntax = "[SCHEDULE]", .summary = "Saves a snapshot in the background."},
    {"lastsave", run_lastsave, 1, ROUTE_LOOP, CMD_LOADING | CMD_STALE | CMD_FAST,
     ACL_ADMIN | ACL_DANGEROUS, .group = "server", .since = "1.0.0",
     .summary = "Tells when a snapshot was last saved."},
    {"save", run_save, 1, ROUTE_LOOP, CMD_DISK | CMD_NO_MULTI, .group = "server", .since = "1.0.0",
     .summary = "Saves a snapshot, and replies when it is on disk. Other clients go on."},
    {"shutdown", run_shutdown, -1, ROUTE_LOOP,
     CMD_ADMIN | CMD_NOSCRIPT | CMD_LOADING | CMD_STALE | CMD_NO_MULTI | CMD_ALLOW_BUSY,
     .group = "server", .since = "1.0.0", .syntax = "[NOSAVE|SAVE] [NOW] [FORCE] [ABORT]",
     .summary = "Syncs the log, saves a snapshot if there are save rules, and stops the server."},
    {0},
};

void durability_register_commands(void) {
    command_table_add(family);
    command_table_add(debug_family);
}
