/* SHUTDOWN. It waits for nothing, so NOW and FORCE change nothing and ABORT is always too late. */
#include "server/admin/families.h"
#include "server/commands/argument.h"
#include "server/exec/session.h"
#include "server/host/log.h"
#include "server/net/server.h"

enum option {
    OPTION_NOSAVE = 1 << 0,
    OPTION_SAVE = 1 << 1,
    OPTION_NOW = 1 << 2,
    OPTION_FORCE = 1 << 3,
    OPTION_ABORT = 1 << 4,
};

static bool parse_options(const struct call *call, unsigned *options) {
    *options = 0;
    for (size_t i = 1; i < call_argc(call); i++) {
        if (argument_is(call, i, "nosave"))
            *options |= OPTION_NOSAVE;
        else if (argument_is(call, i, "save"))
            *options |= OPTION_SAVE;
        else if (argument_is(call, i, "now"))
            *options |= OPTION_NOW;
        else if (argument_is(call, i, "force"))
            *options |= OPTION_FORCE;
        else if (argument_is(call, i, "abort"))
            *options |= OPTION_ABORT;
        else
            return false;
    }
    if (*options & OPTION_ABORT)
        return *options == OPTION_ABORT;
    return !(*options & OPTION_SAVE && *options & OPTION_NOSAVE);
}

static void run_shutdown(struct call *call) {
    unsigned options;
    if (!parse_options(call, &options)) {
        reply_syntax_error(call);
    } else if (options & OPTION_ABORT) {
        resp_error(call->out, "ERR No shutdown in progress.");
    } else if (options & OPTION_SAVE) {
        resp_error(call->out, "ERR SHUTDOWN SAVE is not implemented: data is kept only in memory");
    } else {
        /* Clients take the closed connection, with no reply, as success. */
        log_notice("SHUTDOWN from %s", server_card_of(call)->address);
        call->session->is_ending = true;
        server_request_stop();
    }
}

const struct command shutdown_family[] = {
    {"shutdown", run_shutdown, -1, ROUTE_LOOP, CMD_OPERATOR | CMD_NO_MULTI | CMD_ALLOW_BUSY,
     .group = "server", .since = "1.0.0", .syntax = "[NOSAVE|SAVE] [NOW] [FORCE] [ABORT]",
     .summary = "Stops the server."},
    {0},
};
