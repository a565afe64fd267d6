/* The commands that open, restart and end a conversation: HELLO, AUTH, RESET and QUIT. */
#include "server/access/access.h"
#include "server/access/denials.h"
#include "server/access/users.h"
#include "server/admin/client.h"
#include "server/admin/families.h"
#include "server/commands/argument.h"
#include "server/exec/monitors.h"
#include "server/exec/screens.h"
#include "server/exec/subscriptions.h"
#include "server/exec/tracking/tracking.h"
#include "server/net/server.h"

/* The user, held, or NULL. */
static struct user *find_accepting_user(struct slice name, struct slice password) {
    struct user *user = users_find(name);
    if (user_accepts(user, password))
        return user;
    user_release(user);
    return NULL;
}

/* After a failure, to which it replies, the session is who it was. */
static bool sign_in(struct call *call, struct slice name, struct slice password) {
    struct user *user = find_accepting_user(name, password);
    if (user == NULL) {
        denials_note_password(call->session, name, call_arg(call, 0));
        resp_error(call->out, "WRONGPASS invalid username-password pair or user is disabled.");
        return false;
    }
    access_sign_in(call->session, user);
    client_set_user_name(call, name);
    return true;
}

static bool default_user_has_no_password(void) {
    struct user *user = users_find(slice_of(DEFAULT_USER));
    bool has_none = user->takes_any_password;
    user_release(user);
    return has_none;
}

static void run_auth(struct call *call) {
    size_t argc = call_argc(call);
    if (argc > 3)
        reply_syntax_error(call);
    else if (argc == 2 && default_user_has_no_password())
        resp_error(call->out, "ERR AUTH <password> called without any password configured for the "
                              "default user. Are you sure your configuration is correct?");
    else if (sign_in(call, argc == 2 ? slice_of(DEFAULT_USER) : call_arg(call, 1),
                     call_arg(call, argc - 1)))
        resp_ok(call->out);
}

struct hello {
    enum resp_version version;
    const struct slice *credentials; /* a user's name, then a password. Both NULL unless given */
    const struct slice *name;
};

static bool parse_version(struct slice text, enum resp_version *version, struct resp_writer *out) {
    int64_t number;
    if (!number_parse(text, &number)) {
        resp_error(out, "ERR Protocol version is not an integer or out of range");
        return false;
    }
    if (number != RESP2 && number != RESP3) {
        resp_error(out, "NOPROTO unsupported protocol version");
        return false;
    }
    *version = (enum resp_version)number;
    return true;
}

/* It changes nothing. An error goes to `out`. */
static bool parse_hello(const struct call *call, struct hello *hello, struct resp_writer *out) {
    const struct slice *argv = call->request.argv;
    size_t argc = call_argc(call);
    *hello = (struct hello){.version = call->out->version};
    if (argc > 1 && !parse_version(argv[1], &hello->version, out))
        return false;

    for (size_t i = 2; i < argc; i++) {
        if (slice_is(argv[i], "auth") && i + 2 < argc) {
            hello->credentials = &argv[i + 1];
            i += 2;
        } else if (slice_is(argv[i], "setname") && i + 1 < argc) {
            hello->name = &argv[++i];
            if (!client_check_name(*hello->name, out))
                return false;
        } else {
            resp_error(out, "ERR Syntax error in HELLO option '%.*s'", (int)argv[i].len,
                       argv[i].data);
            return false;
        }
    }
    return true;
}

static void rehearse_hello(struct call *call) {
    struct hello hello;
    struct resp_writer unsent = {.version = call->out->version};
    bool is_valid = parse_hello(call, &hello, &unsent);
    buffer_free(&unsent.buffer);
    if (is_valid && hello.credentials) {
        struct user *user = find_accepting_user(hello.credentials[0], hello.credentials[1]);
        is_valid = user != NULL;
        user_release(user);
    }
    if (is_valid)
        call->out->version = hello.version;
}

static bool identify(struct call *call, const struct hello *hello) {
    if (hello->credentials)
        return sign_in(call, hello->credentials[0], hello->credentials[1]);
    if (!call->session->is_stranger)
        return true;
    resp_error(call->out, "NOAUTH HELLO must be called with the client already authenticated, "
                          "otherwise the HELLO <proto> AUTH <user> <pass> option can be used to "
                          "authenticate the client and select the RESP protocol version at the "
                          "same time");
    return false;
}

static void run_hello(struct call *call) {
    struct resp_writer *out = call->out;
    struct hello hello;
    if (!parse_hello(call, &hello, out) || !identify(call, &hello))
        return;
    if (hello.name)
        client_set_name(call, *hello.name);
    out->version = hello.version;

    resp_map(out, 7);
    resp_text(out, "server");
    resp_text(out, "redis");
    resp_text(out, "version");
    resp_text(out, REDIS_VERSION);
    resp_text(out, "proto");
    resp_integer(out, out->version);
    resp_text(out, "id");
    resp_integer(out, (int64_t)server_card_of(call)->id);
    resp_text(out, "mode");
    resp_text(out, "standalone");
    resp_text(out, "role");
    resp_text(out, server_facts_of(call)->is_replica ? "replica" : "master");
    resp_text(out, "modules");
    resp_array(out, 0);
}

/* The library's name and version stay: the same library is still at the other end. */
static void run_reset(struct call *call) {
    session_end_transactions(call->session);
    subscriptions_clear(call->session);
    monitors_remove(call->session);
    tracking_stop(call->session);
    if (call->session->replies == REPLIES_OFF) /* after SKIP, even this reply is dropped */
        call->session->is_muted = false;
    screens_set_replies(call->session, REPLIES_ON);
    caller_set_no_touch(&call->session->caller, false);
    server_card_of(call)->is_no_evict = false;
    client_set_name(call, slice_of(""));
    access_begin(call->session);
    client_set_user_name(call, slice_of(""));
    call->db = 0;
    call->out->version = RESP2;
    resp_simple(call->out, "RESET");
}

static void run_quit(struct call *call) {
    call->session->is_ending = true;
    resp_ok(call->out);
}

enum {
    HANDSHAKE = CMD_NOSCRIPT | CMD_ANY_STATE | CMD_FAST | CMD_NO_AUTH | CMD_ALLOW_BUSY
};

const struct command connection_family[] = {
    {"auth", run_auth, -2, ROUTE_LOOP, HANDSHAKE, ACL_CONNECTION, .group = "connection",
     .since = "1.0.0", .syntax = "[username] password", .summary = "Signs in as a user."},
    {"hello", run_hello, -1, ROUTE_LOOP, HANDSHAKE, ACL_CONNECTION, .rehearse = rehearse_hello,
     .group = "connection", .since = "6.0.0",
     .syntax = "[protover:integer [AUTH username password] [SETNAME clientname]]",
     .summary = "Chooses the protocol version, and describes the server."},
    {"quit", run_quit, -1, ROUTE_UNQUEUED, HANDSHAKE, ACL_CONNECTION, .group = "connection",
     .since = "1.0.0", .summary = "Closes the connection once its replies are sent."},
    {"reset", run_reset, 1, ROUTE_UNQUEUED, HANDSHAKE, ACL_CONNECTION, .group = "connection",
     .since = "6.2.0", .summary = "Makes the connection as it was when it opened."},
    {0},
};
