#include "server/net/roll_call.h"

#include "server/exec/handoff.h"
#include "server/exec/pause.h"
#include "server/net/connection.h"

static _Atomic uint64_t kills;
static _Atomic uint64_t completed[ROLL_CALLS];
static pthread_mutex_t completion_mutex = PTHREAD_MUTEX_INITIALIZER;

void roll_call_start(const struct call *call, enum roll_call kind) {
    struct connection *c = container_of(call->session, struct connection, session);
    c->roll_calls[kind] = kind == ROLL_CALL_KILL ? ++kills : pause_count();
    c->awaits_roll_call = true;
    hub_ask_all_to_retry(c->set->executor.hub);
}

void roll_call_announce_kills(struct hub *hub) {
    kills++;
    hub_ask_all_to_retry(hub);
}

bool roll_call_is_complete(struct connection *c) {
    for (enum roll_call kind = 0; kind < ROLL_CALLS; kind++) {
        if (completed[kind] < c->roll_calls[kind])
            return false;
    }
    c->awaits_roll_call = false;
    return true;
}

static void close_killed(struct connection_set *set) {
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
}

static bool may_be_writing(const struct executor *executor) {
    return executor->writing_jobs || !list_is_empty(&executor->errands) || executor->left_over.len;
}

static void answer(struct connection_set *set, enum roll_call kind, uint64_t number) {
    const struct hub *hub = set->executor.hub;
    pthread_mutex_lock(&completion_mutex);
    set->answered[kind] = number;
    for (size_t loop = 0; loop < hub->loop_count; loop++) {
        uint64_t answered =
            container_of(hub->inboxes[loop], struct connection_set, executor.inbox)->answered[kind];
        number = answered < number ? answered : number;
    }
    if (number > completed[kind]) {
        if (kind == ROLL_CALL_PAUSE)
            pause_settle(set->executor.map, number);
        completed[kind] = number;
        hub_ask_all_to_retry(hub);
    }
    pthread_mutex_unlock(&completion_mutex);
}

void roll_call_answer(struct connection_set *set) {
    uint64_t number = kills;
    if (number != set->answered[ROLL_CALL_KILL]) {
        close_killed(set);
        answer(set, ROLL_CALL_KILL, number);
    }
    number = pause_count();
    if (number != set->answered[ROLL_CALL_PAUSE] &&
        !(pause_holds_writes() && may_be_writing(&set->executor)))
        answer(set, ROLL_CALL_PAUSE, number);
}
