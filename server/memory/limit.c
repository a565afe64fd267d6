#include "server/memory/limit.h"

#include "server/commands/conditions.h"
#include "server/config/settings.h"
#include "server/exec/executor.h"
#include "server/exec/screens.h"
#include "server/exec/short_run.h"
#include "server/host/clock.h"
#include "server/host/log.h"
#include "server/memory/evictor.h"

enum {
    KEYS_PER_BURST = 2048, /* about a millisecond's worth */
    KEYS_PER_REQUEST = 4,
    MOST_MS_PER_TICK = 25,
};

struct loop_limit {
    alignas(CACHE_LINE_BYTES) int64_t burst_us; /* when the loop last looked at the clock */
    uint64_t jobs_seen;
    size_t budget;
    uint32_t refusals;         /* of requests, since one was last let through */
    bool has_tried_for_a_read; /* last of all, in this millisecond, and found nothing to evict */
    struct evictor evictor;
};

struct limit {
    struct server_facts *facts;
    _Atomic int64_t
        tolerated_bytes; /* see 2; while keys may be evicted, only CONFIG SET raises it */
    struct limbo limbo;
    struct evictor evictor; /* the main thread's */
    size_t loop_count;
    struct loop_limit loops[];
};

static struct limit *screened;

static bool is_out_of_memory(const struct hub *hub) {
    return hub->conditions & CONDITION_OUT_OF_MEMORY;
}

static void set_out_of_memory(struct hub *hub, bool is_out) {
    if (is_out && !is_out_of_memory(hub))
        hub->conditions |= CONDITION_OUT_OF_MEMORY;
    else if (!is_out && is_out_of_memory(hub))
        hub->conditions &= ~(uint32_t)CONDITION_OUT_OF_MEMORY;
}

/* Another thread may remove the limit in between, and would have cleared the condition too soon. */
static void note_outcome(struct server_facts *facts, enum eviction_outcome outcome) {
    set_out_of_memory(facts->hub, outcome == EVICTION_EXHAUSTED);
    if (outcome == EVICTION_EXHAUSTED && facts->config->memory.limit_bytes == 0)
        set_out_of_memory(facts->hub, false);
}

/* ---- On the loops ---- */

static bool may_take_memory(const struct session *session, const struct request *request) {
    uint32_t flags = request->command->flags | (session->queue ? session->queue->block.flags : 0);
    return flags & (CMD_DENYOOM | CMD_SCRIPT);
}

/* Nothing that it does depends on whether there is room. */
static bool is_plain_read(const struct session *session, const struct request *request) {
    return (request->command->flags & CMD_READONLY) && !session->queue &&
           !may_take_memory(session, request);
}

/* A request that transactions keep from making room goes ahead in the end, or it could starve. */
static bool must_wait(struct loop_limit *loop, struct executor *executor,
                      enum eviction_outcome outcome) {
    if (outcome == EVICTION_DONE || outcome == EVICTION_EXHAUSTED ||
        gauge_read(&loop->evictor.gauge) <= screened->tolerated_bytes)
        return false;
    if (outcome == EVICTION_UNDER_WAY) {
        inbox_ask_to_retry(&executor->inbox);
        return true;
    }
    loop->refusals = (loop->refusals + 1) % MOST_REFUSALS;
    return loop->refusals != 0;
}

__attribute__((noinline)) static bool make_room(struct loop_limit *loop, struct session *session,
                                                const struct request *request,
                                                int64_t limit_bytes) {
    /* A try reads every thread's count, and may search every stripe. */
    bool is_read = is_plain_read(session, request);
    if (is_read && loop->has_tried_for_a_read)
        return false;

    struct evictor *evictor = &loop->evictor;
    enum eviction_outcome outcome = gauge_refresh(&evictor->gauge) > limit_bytes
                                        ? evictor_run(evictor, limit_bytes, &loop->budget)
                                        : EVICTION_DONE;
    note_outcome(screened->facts, outcome);
    loop->has_tried_for_a_read = is_read && outcome == EVICTION_EXHAUSTED;
    /* Awaiting its records is what has the loop pass them on to the log and to replicas. */
    session_await(session, outbox_take_awaited(&evictor->outbox, evictor->engine));
    session->must_retry =
        may_take_memory(session, request) && must_wait(loop, session->executor, outcome);
    return session->must_retry;
}

static bool screen(struct session *session, const struct request *request) {
    struct executor *executor = session->executor;
    struct loop_limit *loop = &screened->loops[executor->number];
    int64_t limit_bytes = config_value(&executor->config->memory.limit_bytes);
    int64_t burst_us = executor->stats.latency.burst_started_us;
    if (burst_us != loop->burst_us) {
        /* A worker may have committed much for this client since its last request. */
        if (burst_us / 1000 != loop->burst_us / 1000 ||
            executor->jobs_finished != loop->jobs_seen) {
            gauge_refresh(&loop->evictor.gauge);
            loop->has_tried_for_a_read = false;
        }
        loop->burst_us = burst_us;
        loop->jobs_seen = executor->jobs_finished;
        loop->budget = KEYS_PER_BURST;
    }
    loop->budget += KEYS_PER_REQUEST;
    if (limit_bytes == 0 ||
        (gauge_read(&loop->evictor.gauge) <= limit_bytes && !is_out_of_memory(executor->hub)))
        return false;
    return make_room(loop, session, request, limit_bytes);
}

/* ---- On the main thread ---- */

void limit_tick(struct limit *limit) {
    limbo_sweep(&limit->limbo);
    int64_t limit_bytes = config_value(&limit->facts->config->memory.limit_bytes);
    if (limit_bytes == 0)
        return;
    struct evictor *evictor = &limit->evictor;
    int64_t end_ms = clock_steady_ms() + MOST_MS_PER_TICK;
    while (gauge_refresh(&evictor->gauge) > limit_bytes && clock_steady_ms() < end_ms &&
           evictor_run(evictor, limit_bytes, &(size_t){KEYS_PER_BURST}) == EVICTION_UNDER_WAY) {
    }
    if (outbox_take_awaited(&evictor->outbox, evictor->engine))
        commit_stream_pump(limit->facts->hub->stream);
    int64_t bytes = gauge_refresh(&evictor->gauge);
    int64_t tolerated = limit->tolerated_bytes;
    if (bytes < tolerated || !evictor_is_allowed(limit->facts))
        atomic_compare_exchange_strong(&limit->tolerated_bytes, &tolerated, bytes);
}

/* ---- Settings ---- */

static void follow_policy(void *context) {
    const struct server_facts *facts = ((struct limit *)context)->facts;
    const struct memory_config *settings = &facts->config->memory;
    int64_t policy = config_value(&settings->policy);
    struct stm_frequency_rule rule = {(uint32_t)config_value(&settings->lfu_log_factor),
                                      (uint32_t)config_value(&settings->lfu_decay_minutes)};
    bool is_lfu = policy == EVICT_ALLKEYS_LFU || policy == EVICT_VOLATILE_LFU;
    stm_map_count_uses(facts->map, is_lfu ? &rule : NULL);
}

/* The screen for conditions is on too, since it must refuse the very request that finds no room. */
static void follow_limit(void *context) {
    struct limit *limit = context;
    struct hub *hub = limit->facts->hub;
    int64_t limit_bytes = limit->facts->config->memory.limit_bytes;
    int64_t bytes = gauge_refresh(&(struct gauge){limit->facts->config});
    if (limit_bytes && bytes > limit_bytes)
        log_warning("maxmemory is below the %lld bytes that are in use: keys will be evicted, or "
                    "writes refused",
                    (long long)bytes);
    limit->tolerated_bytes = bytes;
    screens_set_for_all(hub, SCREEN_MEMORY, limit_bytes != 0);
    screens_set_for_all(hub, SCREEN_CONDITIONS, limit_bytes != 0);
    if (limit_bytes == 0)
        set_out_of_memory(hub, false);
}

struct limit *limit_create(struct server_facts *facts) {
    size_t loops = facts->hub->loop_count;
    struct limit *limit = mem_alloc_lines(sizeof *limit + loops * sizeof *limit->loops);
    limit->facts = facts;
    limit->loop_count = loops;
    evictor_init(&limit->evictor, facts, &limit->limbo, NULL);
    for (size_t i = 0; i < loops; i++)
        evictor_init(&limit->loops[i].evictor, facts, &limit->limbo, facts->hub->inboxes[i]);

    screened = limit;
    screens_install(SCREEN_MEMORY, screen);
    settings_adopt("maxmemory", follow_limit, limit);
    settings_adopt("maxmemory-policy", follow_policy, limit);
    settings_adopt("lfu-log-factor", follow_policy, limit);
    settings_adopt("lfu-decay-time", follow_policy, limit);
    follow_limit(limit);
    follow_policy(limit);
    return limit;
}

void limit_destroy(struct limit *limit) {
    for (size_t i = 0; i < limit->loop_count; i++)
        evictor_free(&limit->loops[i].evictor);
    evictor_free(&limit->evictor);
    limbo_free(&limit->limbo);
    free(limit);
}
