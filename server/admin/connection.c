/* The commands that open, restart and end a conversation: HELLO, AUTH, RESET and QUIT.
 * There is one user, "default", and it has no password. */
#include "server/admin/client.h"
#include "server/admin/families.h"
#include "server/commands/argument.h"
#include "server/exec/subscriptions.h"
#include "server/net/server.h"

/* As in Redis, a user without a password accepts any. */
static bool check_user(struct slice user, struct resp_writer *out) {
    if (slice_equal(user, slice_of("default")))
        return true;
    resp_error(out, "WRONGPASS invalid username-password pair or user is disabled.");
    return false;
}

static void run_auth(struct call *call) {
    if (call_argc(call) > 3)
        reply_syntax_error(call);
    else if (call_argc(call) == 2)
        resp_error(call->out, "ERR AUTH <password> called without any password configured for the "
                              "default user. Are you sure your configuration is correct?");
    else if (check_user(call_arg(call, 1), call->out))
        resp_ok(call->out);
}

struct hello {
    enum resp_version version;
    const struct slice *user; /* both NULL unless given */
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

/* Decides whether the HELLO succeeds, and changes nothing. An error goes to `out`. */
static bool check_hello(const struct call *call, struct hello *hello, struct resp_writer *out) {
    const struct slice *argv = call->request.argv;
    size_t argc = call_argc(call);
    *hello = (struct hello){.version = call->out->version};
    if (argc > 1 && !parse_version(argv[1], &hello->version, out))
        return false;

    for (size_t i = 2; i < argc; i++) {
        if (slice_is(argv[i], "auth") && i + 2 < argc) {
            hello->user = &argv[i + 1];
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
    return hello->user == NULL || check_user(*hello->user, out);
}

static void rehearse_hello(struct call *call) {
    struct hello hello;
    struct resp_writer unsent = {.version = call->out->version};
    if (check_hello(call, &hello, &unsent))
        call->out->version = hello.version;
    buffer_free(&unsent.buffer);
}

static void run_hello(struct call *call) {
    struct resp_writer *out = call->out;
    struct hello hello;
    if (!check_hello(call, &hello, out))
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
    resp_text(out, "master");
    resp_text(out, "modules");
    resp_array(out, 0);
}

/* The library's name and version stay: the same library is still at the other end. */
static void run_reset(struct call *call) {
    session_end_multi(call->session);
    subscriptions_clear(call->session);
    client_set_name(call, slice_of(""));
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
