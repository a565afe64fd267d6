#include "server/durability/lull.h"

#include <unistd.h>

#include "server/commands/conditions.h"
#include "server/commands/guard.h"
#include "server/exec/hub.h"
#include "server/exec/workers.h"
#include "server/storage/rdb/save.h"

enum {
    POLL_US = 500
};

/* A loop clears `has_rung` between requests. */
static void pass_through_loops(const struct hub *hub, const _Atomic bool *should_give_up) {
    for (size_t loop = 0; loop < hub->loop_count; loop++) {
        inbox_ring(hub->inboxes[loop]);
        while (hub->inboxes[loop]->has_rung && !*should_give_up)
            usleep(POLL_US);
    }
}

static void await_admitted_work(const struct server_facts *facts,
                                const _Atomic bool *should_give_up) {
    facts->hub->conditions |= CONDITION_LOADING;
    pass_through_loops(facts->hub, should_give_up);
    uint64_t mark = workers_mark_queued(facts->workers);
    while (!workers_are_past(facts->workers, mark) && !*should_give_up)
        usleep(POLL_US);
    pass_through_loops(facts->hub, should_give_up); /* they serve the waiters of those jobs */
}

static bool is_primary(const struct server_facts *facts) {
    return !facts->is_replica && !guard_is_up(GUARD_NO_WRITES);
}

/* Expired keys stay, since replicas would not hear that they had gone. */
static void raise_guard(void *map) {
    guard_set(GUARD_NO_DATA, true);
    stm_map_keep_expired(map, true);
    stm_map_restart_writers(map);
}

static void stop_remaining_work(const struct server_facts *facts,
                                const _Atomic bool *should_give_up) {
    rdb_snapshot_close(rdb_snapshot_open(facts->map, raise_guard, facts->map));
    pass_through_loops(facts->hub, should_give_up);
    uint64_t mark = workers_mark_queued(facts->workers);
    while (!workers_have_ended(facts->workers, mark) && !*should_give_up) {
        workers_kill_script(facts->workers, false);
        workers_kill_script(facts->workers, true);
        usleep(POLL_US);
    }
}

bool lull_begin(const struct server_facts *facts, const _Atomic bool *should_give_up) {
    if (!is_primary(facts)) /* whose link may be loading */
        return false;
    await_admitted_work(facts, should_give_up);
    if (*should_give_up || !is_primary(facts)) {
        facts->hub->conditions &= ~(uint32_t)CONDITION_LOADING;
        return false;
    }
    stop_remaining_work(facts, should_give_up);
    if (!*should_give_up)
        return true;
    lull_end(facts);
    return false;
}

bool lull_begin_on_replica(const struct server_facts *facts, const _Atomic bool *should_give_up) {
    await_admitted_work(facts, should_give_up);
    stop_remaining_work(facts, should_give_up);
    return !*should_give_up;
}

static void lower_guard(void *context) {
    const struct server_facts *facts = context;
    guard_set(GUARD_NO_DATA, false);
    stm_map_keep_expired(facts->map, !is_primary(facts));
    stm_map_restart_writers(facts->map);
}

void lull_end(const struct server_facts *facts) {
    rdb_snapshot_close(rdb_snapshot_open(facts->map, lower_guard, (void *)facts));
    facts->hub->conditions &= ~(uint32_t)CONDITION_LOADING;
}
