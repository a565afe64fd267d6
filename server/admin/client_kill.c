/* CLIENT KILL. It takes the cards off the list at once, and each loop closes its own. */
#include <sys/socket.h>

#include "server/access/users.h"
#include "server/admin/client.h"
#include "server/commands/argument.h"
#include "server/exec/session.h"
#include "server/host/clock.h"
#include "server/net/roll_call.h"
#include "server/net/server.h"

/* What is 0 or NULL matches every client. */
struct filter {
    int64_t id;
    enum client_type types;
    const struct slice *address;
    const struct slice *local_address;
    const struct slice *user;
    int64_t least_age_s;
    bool skips_caller;
};

static bool parse_user(struct call *call, const struct slice *name, struct filter *filter) {
    struct user *user = users_find(*name);
    if (user == NULL) {
        resp_error(call->out, "ERR No such user '%.*s'", (int)name->len, name->data);
        return false;
    }
    user_release(user);
    filter->user = name;
    return true;
}

static bool parse_age(struct call *call, size_t index, struct filter *filter) {
    return argument_in_range(call, index, INT64_MIN, INT64_MAX,
                             "ERR maxage is not an integer or out of range",
                             &filter->least_age_s) &&
           argument_in_range(call, index, 1, INT64_MAX, "ERR maxage should be greater than 0",
                             &filter->least_age_s);
}

static bool parse_option(struct call *call, size_t index, struct filter *filter) {
    struct slice name = call_arg(call, index - 1);
    const struct slice *value = &call->request.argv[index];
    if (slice_is(name, "id"))
        return argument_in_range(call, index, 1, INT64_MAX,
                                 "ERR client-id should be greater than 0", &filter->id);
    if (slice_is(name, "type"))
        return client_parse_type(call, index, &filter->types);
    if (slice_is(name, "user"))
        return parse_user(call, value, filter);
    if (slice_is(name, "maxage"))
        return parse_age(call, index, filter);

    if (slice_is(name, "addr")) {
        filter->address = value;
    } else if (slice_is(name, "laddr")) {
        filter->local_address = value;
    } else if (slice_is(name, "skipme") && (slice_is(*value, "yes") || slice_is(*value, "no"))) {
        filter->skips_caller = slice_is(*value, "yes");
    } else {
        reply_syntax_error(call);
        return false;
    }
    return true;
}

static bool parse_filter(struct call *call, struct filter *filter) {
    filter->skips_caller = true;
    for (size_t i = 3; i < call_argc(call); i += 2) {
        if (!parse_option(call, i, filter))
            return false;
    }
    if (call_argc(call) % 2 != 0)
        reply_syntax_error(call);
    return call_argc(call) % 2 == 0;
}

static bool matches_text(const struct slice *wanted, const char *text) {
    return wanted == NULL || slice_equal(*wanted, slice_of(text));
}

static bool matches(const struct filter *filter, const struct client_card *card, int64_t now_ms) {
    return (filter->id == 0 || card->id == (uint64_t)filter->id) &&
           (filter->types == 0 || (filter->types & client_type_of(card))) &&
           matches_text(filter->address, card->address) &&
           matches_text(filter->local_address, card->local_address) &&
           (filter->user == NULL || card->role != CLIENT_ROLE_PRIMARY) &&
           matches_text(filter->user, card->user_name ? card->user_name : DEFAULT_USER) &&
           (filter->least_age_s == 0 ||
            (now_ms - card->connected_ms) / 1000 >= filter->least_age_s);
}

static int64_t kill_matching(struct call *call, const struct filter *filter) {
    const struct client_card *own = server_card_of(call);
    struct client_list *clients = &server_facts_of(call)->clients;
    int64_t now_ms = clock_unix_ms();
    int64_t killed = 0;
    pthread_mutex_lock(&clients->mutex);
    for (struct client_card *card = clients->oldest, *next; card; card = next) {
        next = card->next;
        if (!matches(filter, card, now_ms) || (card == own && filter->skips_caller))
            continue;
        killed++;
        client_list_remove_locked(clients, card);
        if (card == own)
            call->session->is_ending = true;
        else if (card->role == CLIENT_ROLE_ORDINARY)
            card->is_killed = true;
        else
            shutdown(card->fd, SHUT_RDWR);
    }
    pthread_mutex_unlock(&clients->mutex);
    if (killed)
        roll_call_start(call, ROLL_CALL_KILL);
    return killed;
}

void client_run_kill(struct call *call) {
    struct filter filter = {0};
    if (call_argc(call) > 3) {
        if (parse_filter(call, &filter))
            resp_integer(call->out, kill_matching(call, &filter));
    } else if (kill_matching(call, &(struct filter){.address = &call->request.argv[2]})) {
        resp_ok(call->out);
    } else {
        resp_error(call->out, "ERR No such client");
    }
}
