#include "server/migration/migration.h"

#include <errno.h>

#include "server/commands/table.h"
#include "server/exec/deferred.h"
#include "server/exec/hub.h"
#include "server/host/log.h"
#include "server/host/thread.h"
#include "server/migration/transfer.h"

enum {
    IDLE_CONNECTION_S = 10
};

static const char stopping[] = "ERR The server is shutting down";

/* The waiter has the request. */
struct ticket {
    struct link link;
    struct waiter *waiter;
};

static struct migrator {
    pthread_mutex_t mutex;
    pthread_cond_t has_news;
    struct server_facts *facts;
    struct bell bell; /* cuts short the waits for a target */

    /* Under the mutex. */
    struct link tickets;
    bool has_thread;
    bool is_stopping;
    pthread_t thread;
} migrator = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER};

/* ---- The thread ---- */

static void wait_for_news(struct target *target) {
    struct timespec until;
    clock_gettime(CLOCK_MONOTONIC, &until);
    until.tv_sec += IDLE_CONNECTION_S;
    if (!target_is_open(target))
        pthread_cond_wait(&migrator.has_news, &migrator.mutex);
    else if (pthread_cond_clockwait(&migrator.has_news, &migrator.mutex, CLOCK_MONOTONIC, &until))
        target_close(target);
}

/* NULL once the server is stopping and none is left. */
static struct waiter *next_waiter(struct target *target, bool *is_stopping) {
    struct waiter *waiter = NULL;
    pthread_mutex_lock(&migrator.mutex);
    while (list_is_empty(&migrator.tickets) && !migrator.is_stopping)
        wait_for_news(target);
    if (!list_is_empty(&migrator.tickets)) {
        struct ticket *ticket = container_of(migrator.tickets.next, struct ticket, link);
        list_remove(&ticket->link);
        waiter = ticket->waiter;
        free(ticket);
    }
    *is_stopping = migrator.is_stopping;
    pthread_mutex_unlock(&migrator.mutex);
    return waiter;
}

static void answer(struct waiter *waiter, const struct resp_writer *reply, uint64_t awaited) {
    struct hub *hub = migrator.facts->hub;
    pthread_mutex_lock(&hub->waiters.mutex);
    if (waiter->ending == WAIT_GOES_ON)
        waiter->awaited = awaited;
    pthread_mutex_unlock(&hub->waiters.mutex);
    deferred_reply(hub, waiter, buffer_slice(&reply->buffer), true);
    waiter_release(waiter);
}

static void *serve(void *unused) {
    const struct server_facts *facts = migrator.facts;
    struct courier courier;
    courier_init(&courier, facts->map, facts->hub, facts->config, &migrator.bell);
    bool is_stopping;
    for (struct waiter *waiter; (waiter = next_waiter(&courier.target, &is_stopping));) {
        struct resp_writer reply = {.version = RESP2};
        struct order order;
        uint64_t awaited = 0;
        order_parse(&waiter->request, &order);
        if (is_stopping)
            resp_error(&reply, "%s", stopping);
        else
            awaited = transfer_run(&courier, &order, waiter->db, &reply);
        answer(waiter, &reply, awaited);
        buffer_free(&reply.buffer);
    }
    courier_free(&courier);
    return unused;
}

/* ---- The command ---- */

static bool submit(struct call *call) {
    pthread_mutex_lock(&migrator.mutex);
    bool is_accepted = !migrator.is_stopping;
    if (is_accepted) {
        struct ticket *ticket = mem_alloc(sizeof *ticket);
        ticket->waiter = deferred_begin(call, 0);
        list_append(&migrator.tickets, &ticket->link);
        if (!migrator.has_thread)
            migrator.thread = thread_start("capr-migrate", serve, NULL);
        migrator.has_thread = true;
        pthread_cond_signal(&migrator.has_news);
    }
    pthread_mutex_unlock(&migrator.mutex);
    return is_accepted;
}

static void run_migrate(struct call *call) {
    const char *error = order_parse(&call->request, &(struct order){0});
    if (error == NULL && !deferred_is_allowed(call))
        error = "ERR MIGRATE is not allowed in a transaction or a script, since a rollback could "
                "not take it back";
    if (error == NULL && !submit(call))
        error = stopping;
    if (error)
        resp_error(call->out, "%s", error);
}

enum {
    MIGRATED_KEY = KEY_RW | KEY_ACCESS | KEY_DELETE
};

static const struct command family[] = {
    {"migrate", run_migrate, -6, ROUTE_LOOP, CMD_WRITE, ACL_KEYSPACE | ACL_DANGEROUS,
     .keys = {3, 3, 1, MIGRATED_KEY}, .moving_keys = {KEYS_OF_MIGRATE, 6, MIGRATED_KEY},
     .group = "generic", .since = "2.6.0",
     .syntax = "host port:integer key destination-db:integer timeout:integer [COPY] [REPLACE] "
               "[AUTH password|AUTH2 username password] [KEYS key...]",
     .summary = "Moves keys to another server."},
    {0},
};

void migration_register_commands(void) {
    command_table_add(family);
}

/* ---- The service ---- */

static bool start(struct server_facts *facts, void **state) {
    (void)state;
    migrator.facts = facts;
    list_init(&migrator.tickets);
    if (bell_init(&migrator.bell))
        return true;
    log_warning("Cannot create an eventfd: %s", strerror(errno));
    return false;
}

static void stop(void *state) {
    (void)state;
    pthread_mutex_lock(&migrator.mutex);
    migrator.is_stopping = true;
    pthread_cond_signal(&migrator.has_news);
    pthread_mutex_unlock(&migrator.mutex);
    bell_cancel(&migrator.bell);
    if (migrator.has_thread)
        pthread_join(migrator.thread, NULL);
    bell_free(&migrator.bell);
}

const struct service migration_service = {.start = start, .stop = stop};
