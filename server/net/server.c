/* Starts and stops everything. In between, the main thread reaps expired keys, has the loops sweep,
 * and waits for a signal. */
#include "server/net/server.h"

#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <sys/resource.h>
#include <unistd.h>

#include "server/exec/conflicts.h"
#include "server/exec/hub.h"
#include "server/exec/reaper.h"
#include "server/exec/workers.h"
#include "server/host/clock.h"
#include "server/host/log.h"
#include "server/net/listener.h"
#include "server/net/process.h"
#include "server/net/services.h"
#include "server/net/socket.h"
#include "server/values/reclaimer.h"

enum {
    SWEEP_PERIOD_MS = 1000,
    REAP_PERIOD_NS = 100 * 1000 * 1000,
    /* While many keys are due, it works in slices with a rest after each, and leaves the loops
     * most of a core even if they have to share one with it. */
    REAP_SLICE_KEYS = 2000,
    REAP_REST_NS = 1000 * 1000,
};

struct server {
    struct server_facts facts;
    struct loop **loops;
    size_t loop_count;
    sigset_t stop_signals;
};

bool server_allows(const struct call *call, const _Atomic int64_t *setting) {
    return config_value(setting) == ALLOW_ANYBODY ||
           (config_value(setting) == ALLOW_LOCAL && socket_peer_is_local(server_card_of(call)->fd));
}

void server_request_stop(void) {
    kill(getpid(), SIGTERM);
}

/* Threads inherit the mask, so that only wait_for_stop() ever takes these signals. */
static void take_over_signals(struct server *server) {
    signal(SIGPIPE, SIG_IGN);
    signal(SIGHUP, SIG_IGN);
    sigemptyset(&server->stop_signals);
    sigaddset(&server->stop_signals, SIGTERM);
    sigaddset(&server->stop_signals, SIGINT);
    pthread_sigmask(SIG_BLOCK, &server->stop_signals, NULL);
}

static void allow_all_descriptors(void) {
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

static void for_each_loop(struct server *server, void (*act)(struct loop *loop)) {
    for (size_t i = 0; i < server->loop_count; i++)
        act(server->loops[i]);
}

static void wait_for_stop(struct server *server) {
    struct reaper reaper;
    reaper_init(&reaper, server->facts.map, server->facts.hub, server->facts.config);
    struct timespec rest = {.tv_nsec = REAP_PERIOD_NS};
    int64_t swept_ms = clock_steady_ms();
    siginfo_t signal;
    while (sigtimedwait(&server->stop_signals, &signal, &rest) < 0 ||
           !services_may_stop(&server->facts, signal.si_signo)) {
        stm_map_set_time(server->facts.map, clock_unix_ms());
        rest.tv_nsec = !server->facts.skips_reaping && reaper_run(&reaper, REAP_SLICE_KEYS)
                           ? REAP_REST_NS
                           : REAP_PERIOD_NS;
        services_tick(&server->facts);
        if (clock_steady_ms() - swept_ms >= SWEEP_PERIOD_MS) {
            swept_ms = clock_steady_ms();
            for_each_loop(server, loop_sweep);
        }
    }
    reaper_free(&reaper);

    if (signal.si_pid == getpid())
        log_notice("Shutting down at a client's request");
    else
        log_notice("Shutting down on SIG%s", sigabbrev_np(signal.si_signo));
}

static bool create_loops(struct server *server, size_t count) {
    server->loops = mem_alloc(count * sizeof *server->loops);
    for (; server->loop_count < count; server->loop_count++) {
        server->loops[server->loop_count] = loop_create(&server->facts, server->facts.workers);
        if (server->loops[server->loop_count] == NULL) {
            log_warning("Cannot create a network loop: %s", strerror(errno));
            return false;
        }
        loop_stats(server->loops[server->loop_count])->alive_at_ms = clock_steady_ms();
    }
    return true;
}

static bool serve(struct server *server) {
    struct listener *listener = listener_create(&server->facts, server->loops, server->loop_count);
    if (listener == NULL)
        return false;
    bool has_started = services_start(&server->facts);
    if (has_started)
        for_each_loop(server, loop_start);
    if (has_started && services_load(&server->facts)) {
        process_announce_ready();
        wait_for_stop(server);
        process_announce_stop();
    }
    services_stop(&server->facts);
    if (has_started)
        for_each_loop(server, loop_stop);
    listener_destroy(listener);
    return has_started;
}

int server_run(struct config *config, const struct service *const *services) {
    int64_t loops = config_value(&config->io_threads);
    int64_t workers = config_value(&config->txn_workers);
    log_notice("capr-kvd " CAPR_VERSION " is starting: io-threads %" PRId64
               ", txn-workers %" PRId64,
               loops, workers);

    struct server server = {
        .facts = {config, stm_map_create((uint32_t)config_value(&config->databases), NULL),
                  .clients.mutex = PTHREAD_MUTEX_INITIALIZER, .started_ms = clock_unix_ms(),
                  .services = services},
    };
    server.facts.stats.conflicts = conflicts_create();
    server.facts.hub = hub_create(server.facts.map, (size_t)loops);
    take_over_signals(&server);
    allow_all_descriptors();
    if (!reclaimer_start())
        log_warning("Cannot start a thread: large values will be freed where they are dropped");
    server.facts.workers = workers_start(server.facts.map, (size_t)workers);

    bool has_served = create_loops(&server, (size_t)loops) && serve(&server);

    stm_map_ignore_reservations(server.facts.map); /* no loop is left to end a lease */
    workers_stop(server.facts.workers);
    for_each_loop(&server, loop_close_connections);
    for_each_loop(&server, loop_empty_inbox);
    services_finish(&server.facts);
    for_each_loop(&server, loop_destroy);
    free(server.loops);
    workers_destroy(server.facts.workers);
    hub_destroy(server.facts.hub);
    free(server.facts.stats.conflicts);
    stm_map_destroy(server.facts.map);
    reclaimer_stop();
    if (has_served)
        log_notice("Stopped");
    return has_served && !server.facts.has_failed ? EXIT_SUCCESS : EXIT_FAILURE;
}
