#include "server/durability/lull.h"

#include <unistd.h>

#include "server/exec/hub.h"
#include "server/exec/workers.h"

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

void lull_await(const struct server_facts *facts, const _Atomic bool *should_give_up) {
    pass_through_loops(facts->hub, should_give_up);
    uint64_t mark;
    do {
        mark = workers_mark(facts->workers);
        do
            usleep(POLL_US);
        while (!workers_are_past(facts->workers, mark) && !*should_give_up);
        pass_through_loops(facts->hub, should_give_up);
    } while (workers_mark(facts->workers) != mark && !*should_give_up);
}
