#include "server/net/roll_call.h"

#include "server/exec/handoff.h"
#include "server/net/connection.h"

static _Atomic uint64_t called[ROLL_CALLS];

void roll_call_start(const struct call *call, enum roll_call kind) {
    struct connection *c = container_of(call->session, struct connection, session);
    c->roll_calls[kind] = ++called[kind];
    c->awaits_roll_call = true;
    hub_ask_all_to_retry(c->set->executor.hub);
}

void roll_call_announce(struct hub *hub, enum roll_call kind) {
    called[kind]++;
    hub_ask_all_to_retry(hub);
}

bool roll_call_is_complete(struct connection *c) {
    const struct hub *hub = c->set->executor.hub;
    for (size_t loop = 0; loop < hub->loop_count; loop++) {
        const struct connection_set *set =
            container_of(hub->inboxes[loop], struct connection_set, executor.inbox);
        for (enum roll_call kind = 0; kind < ROLL_CALLS; kind++) {
            if (set->answered[kind] < c->roll_calls[kind])
                return false;
        }
    }
    c->awaits_roll_call = false;
    return true;
}

static bool close_killed(struct connection_set *set) {
    for (struct link *link = set->all.next, *next; link != &set->all; link = next) {
        struct connection *c = container_of(link, struct connection, in_set);
        next = link->next;
        if (c->card.is_killed) {
            stats_add(&set->executor.stats, STAT_CLIENTS_EVICTED,
                      atomic_exchange(&c->card.is_evicted, false));
            handoff_kill(&c->session);
            connection_close(c);
        }
    }
    return true;
}

/* `act` returns whether the loop has done its part. */
static void answer(struct connection_set *set, enum roll_call kind,
                   bool (*act)(struct connection_set *set)) {
    uint64_t number = called[kind];
    if (__builtin_expect(number == set->answered[kind], 1) || !act(set))
        return;
    set->answered[kind] = number;
    hub_ask_all_to_retry(set->executor.hub);
}

void roll_call_answer(struct connection_set *set) {
    answer(set, ROLL_CALL_KILL, close_killed);
}
