/* CLIENT. A client's labels hold only visible ASCII, so none can forge a field or a line of
 * CLIENT LIST. */
#include "server/admin/client.h"

#include "base/mem.h"
#include "server/admin/families.h"
#include "server/commands/argument.h"
#include "server/exec/hub.h"
#include "server/exec/session.h"
#include "server/net/server.h"

/* ---- Labels: the name, and the library's name and version ---- */

static bool is_label(struct slice text) {
    for (size_t i = 0; i < text.len; i++) {
        if (text.data[i] < '!' || text.data[i] > '~')
            return false;
    }
    return true;
}

static void set_label(struct call *call, char **label, struct slice text) {
    char *copy = NULL;
    if (text.len > 0) {
        copy = mem_alloc_zeroed(text.len + 1, 1);
        memcpy(copy, text.data, text.len);
    }
    struct client_list *clients = &server_facts_of(call)->clients;
    pthread_mutex_lock(&clients->mutex);
    char *old = *label;
    *label = copy;
    pthread_mutex_unlock(&clients->mutex);
    free(old);
}

bool client_check_name(struct slice name, struct resp_writer *out) {
    if (is_label(name))
        return true;
    resp_error(out, "ERR Client names cannot contain spaces, newlines or special characters.");
    return false;
}

void client_set_name(struct call *call, struct slice name) {
    set_label(call, &server_card_of(call)->name, name);
    call->session->name = server_card_of(call)->name;
}

void client_set_user_name(struct call *call, struct slice name) {
    set_label(call, &server_card_of(call)->user_name, name);
}

static void run_id(struct call *call) {
    resp_integer(call->out, (int64_t)server_card_of(call)->id);
}

static void run_setname(struct call *call) {
    if (!client_check_name(call_arg(call, 2), call->out))
        return;
    client_set_name(call, call_arg(call, 2));
    resp_ok(call->out);
}

/* Only this thread changes the name, so it may read it without the mutex. */
static void run_getname(struct call *call) {
    const char *name = server_card_of(call)->name;
    if (name)
        resp_text(call->out, name);
    else
        resp_null(call->out);
}

static void run_setinfo(struct call *call) {
    struct client_card *card = server_card_of(call);
    struct slice attribute = call_arg(call, 2);
    char **label = slice_is(attribute, "lib-name")  ? &card->library_name
                   : slice_is(attribute, "lib-ver") ? &card->library_version
                                                    : NULL;
    if (label == NULL) {
        resp_error(call->out, "ERR Unrecognized option '%.*s'", (int)attribute.len, attribute.data);
    } else if (!is_label(call_arg(call, 3))) {
        resp_error(call->out, "ERR %.*s cannot contain spaces, newlines or special characters.",
                   (int)attribute.len, attribute.data);
    } else {
        set_label(call, label, call_arg(call, 3));
        resp_ok(call->out);
    }
}

/* ---- The rest ---- */

static void run_unblock(struct call *call) {
    bool has_reason = call_argc(call) == 4;
    bool with_error = has_reason && argument_is(call, 3, "error");
    int64_t id;
    if (call_argc(call) > 4) {
        reply_bad_subcommand(call);
    } else if (has_reason && !with_error && !argument_is(call, 3, "timeout")) {
        resp_error(call->out, "ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR");
    } else if (argument_integer(call, 2, &id)) {
        resp_integer(call->out,
                     waiters_end_by_id(&server_facts_of(call)->hub->waiters, (uint64_t)id,
                                       with_error ? WAIT_UNBLOCKED : WAIT_TIMED_OUT));
    }
}

static void run_help(struct call *call) {
    static const char *const lines[] = {
        "CACHING (YES|NO)",
        "    Under OPTIN or OPTOUT, make an exception of the next command.",
        "GETNAME",
        "    Show this connection's name.",
        "GETREDIR",
        "    Show where invalidations go: a connection's number, 0 for here, or -1.",
        "ID",
        "    Show this connection's number, which is never used again.",
        "INFO",
        "    Describe this connection.",
        "KILL <ip:port>",
        "KILL <filter> <value> [<filter> <value> ...]",
        "    Close the connections that pass every filter: ID, ADDR, LADDR, USER, MAXAGE,",
        "    TYPE (NORMAL|MASTER|REPLICA|PUBSUB), and SKIPME (YES|NO), which starts as YES.",
        "LIST [TYPE (NORMAL|MASTER|REPLICA|PUBSUB) | ID <id> [<id> ...]]",
        "    Describe every connection, or the chosen ones, a line for each.",
        "NO-EVICT (ON|OFF)",
        "    Spare this connection when clients are evicted for their memory.",
        "NO-TOUCH (ON|OFF)",
        "    Keep this connection's commands from counting as uses of their keys.",
        "PAUSE <milliseconds> [WRITE|ALL]",
        "    Hold back every client's writes, or all their commands.",
        "REPLY (ON|OFF|SKIP)",
        "    Choose whether this connection gets replies. SKIP drops only the next.",
        "SETINFO (LIB-NAME|LIB-VER) <value>",
        "    Record which client library this connection uses.",
        "SETNAME <name>",
        "    Name this connection. An empty name removes it.",
        "TRACKING (ON|OFF) [REDIRECT <id>] [BCAST] [PREFIX <prefix> ...] [OPTIN|OPTOUT] [NOLOOP]",
        "    Be told when keys that this connection may have cached change.",
        "TRACKINGINFO",
        "    Show how this connection is tracking.",
        "UNBLOCK <id> [TIMEOUT|ERROR]",
        "    End that connection's blocking command, as if it had timed out or with an error.",
        "UNPAUSE",
        "    End a pause.",
        NULL,
    };
    reply_help(call, lines);
}

enum {
    OWN_CONNECTION = CMD_NOSCRIPT | CMD_ANY_STATE
};

static const struct command subcommands[] = {
    {"client|caching", client_run_caching, 3, ROUTE_LOOP, OWN_CONNECTION, ACL_CONNECTION,
     .group = "connection", .since = "6.0.0", .syntax = "(YES|NO)",
     .summary = "Says whether the next command's keys are tracked."},
    {"client|getname", run_getname, 2, ROUTE_LOOP, OWN_CONNECTION, ACL_CONNECTION,
     .group = "connection", .since = "2.6.9", .summary = "Shows this connection's name."},
    {"client|getredir", client_run_getredir, 2, ROUTE_LOOP, OWN_CONNECTION, ACL_CONNECTION,
     .group = "connection", .since = "6.0.0",
     .summary = "Shows which connection gets this one's invalidations."},
    {"client|help", run_help, 2, ROUTE_LOOP, CMD_ANY_STATE, ACL_CONNECTION, .group = "connection",
     .since = "5.0.0", .summary = "Lists the subcommands."},
    {"client|id", run_id, 2, ROUTE_LOOP, OWN_CONNECTION, ACL_CONNECTION, .group = "connection",
     .since = "5.0.0", .summary = "Shows this connection's number."},
    {"client|info", client_run_info, 2, ROUTE_LOOP, OWN_CONNECTION, ACL_CONNECTION,
     .group = "connection", .since = "6.2.0", .summary = "Describes this connection."},
    {"client|kill", client_run_kill, -3, ROUTE_LOOP, CMD_OPERATOR, ACL_CONNECTION,
     .group = "connection", .since = "2.4.0",
     .syntax = "[ip-and-port] [ID client-id:integer] [TYPE (NORMAL|MASTER|REPLICA|PUBSUB)] "
               "[USER username] [ADDR address] [LADDR local-address] [SKIPME (YES|NO)] "
               "[MAXAGE seconds:integer]",
     .summary = "Closes connections."},
    {"client|list", client_run_list, -2, ROUTE_LOOP, CMD_OPERATOR, ACL_CONNECTION,
     .group = "connection", .since = "2.4.0",
     .syntax = "[TYPE (NORMAL|MASTER|REPLICA|PUBSUB)] [ID client-id:integer...]",
     .summary = "Describes the open connections."},
    {"client|no-evict", client_run_no_evict, 3, ROUTE_LOOP, CMD_OPERATOR, ACL_CONNECTION,
     .group = "connection", .since = "7.0.0", .syntax = "(ON|OFF)",
     .summary = "Spares this connection when clients are evicted."},
    {"client|no-touch", client_run_no_touch, 3, ROUTE_LOOP, OWN_CONNECTION, ACL_CONNECTION,
     .group = "connection", .since = "7.2.0", .syntax = "(ON|OFF)",
     .summary = "Keeps this connection's commands from counting as uses of keys."},
    {"client|pause", client_run_pause, -3, ROUTE_LOOP, CMD_OPERATOR, ACL_CONNECTION,
     .group = "connection", .since = "2.9.50", .syntax = "timeout:integer [WRITE|ALL]",
     .summary = "Holds back clients' commands for a time."},
    {"client|reply", client_run_reply, 3, ROUTE_LOOP, OWN_CONNECTION, ACL_CONNECTION,
     .group = "connection", .since = "3.2.0", .syntax = "(ON|OFF|SKIP)",
     .summary = "Chooses whether this connection gets replies."},
    {"client|setinfo", run_setinfo, 4, ROUTE_LOOP, OWN_CONNECTION, ACL_CONNECTION,
     .group = "connection", .since = "7.2.0", .syntax = "(LIB-NAME libname|LIB-VER libver)",
     .summary = "Records which client library this connection uses."},
    {"client|setname", run_setname, 3, ROUTE_LOOP, OWN_CONNECTION, ACL_CONNECTION,
     .group = "connection", .since = "2.6.9", .syntax = "connection-name",
     .summary = "Names this connection."},
    {"client|tracking", client_run_tracking, -3, ROUTE_LOOP, OWN_CONNECTION, ACL_CONNECTION,
     .group = "connection", .since = "6.0.0",
     .syntax = "(ON|OFF) [REDIRECT client-id:integer] [PREFIX prefix]... [BCAST] [OPTIN] [OPTOUT] "
               "[NOLOOP]",
     .summary = "Has this connection told when keys that it may have cached change."},
    {"client|trackinginfo", client_run_trackinginfo, 2, ROUTE_LOOP, OWN_CONNECTION, ACL_CONNECTION,
     .group = "connection", .since = "6.2.0", .summary = "Shows how this connection is tracking."},
    {"client|unblock", run_unblock, -3, ROUTE_LOOP, CMD_OPERATOR, ACL_CONNECTION,
     .group = "connection", .since = "5.0.0", .syntax = "client-id:integer [TIMEOUT|ERROR]",
     .summary = "Ends another connection's blocking command."},
    {"client|unpause", client_run_unpause, 2, ROUTE_LOOP, CMD_OPERATOR, ACL_CONNECTION,
     .group = "connection", .since = "6.2.0", .summary = "Ends a pause."},
    {0},
};

const struct command client_family[] = {
    {"client", NULL, -2, ROUTE_LOOP, .subcommands = subcommands, .group = "connection",
     .since = "2.4.0", .summary = "Names and describes connections."},
    {0},
};
