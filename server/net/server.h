/* The running server: its map, threads and listeners. */
#pragma once

#include "server/commands/call.h"
#include "server/exec/stats.h"
#include "server/net/client_list.h"

/* What commands about the server itself may see of it. */
struct server_facts {
    struct config *config;
    struct stm_map *map;
    struct hub *hub;
    struct workers *workers;
    struct stats_list stats;
    struct client_list clients;
    int64_t started_ms;
    _Atomic bool is_replica;
    _Atomic bool skips_reaping;
    bool has_failed; /* a service sets it, on the main thread, for the exit status */

    const struct service *const *services;
    void **service_states;
    _Atomic size_t services_started; /* a service's own thread may ask for reports */
};

/* A higher layer that lives as long as the server does. Any of its functions may be NULL. */
struct service {
    /* In the order of the list, once the ports are bound and just before the loops start. It
     * returns false, having logged why and cleaned up, to stop the server from starting. */
    bool (*start)(struct server_facts *facts, void **state);

    /* On the main thread once the loops run, before the server says that it is ready. It may take
     * long, and returns false to stop the server. */
    bool (*load)(void *state);

    /* On the main thread, at least ten times a second. */
    void (*tick)(void *state);

    /* Appends its fields of INFO's `section`, such as "Stats", on a loop or the HTTP thread. */
    void (*report)(void *state, const char *section, struct buffer *text);

    /* On the main thread, when the server is asked to stop. It returns false to have it go on. */
    bool (*may_stop)(void *state, int signal_number);

    /* In the reverse order: `stop` while the loops still run, and `finish` when every transaction
     * and connection has ended, and only the map is left. */
    void (*stop)(void *state);
    void (*finish)(void *state);
};

/* Serves until SIGTERM, SIGINT or server_request_stop(). `services` ends with NULL. Returns the
 * exit status. */
int server_run(struct config *config, const struct service *const *services);

/* What every service has to add to a section of INFO. */
void server_report(const struct server_facts *facts, const char *section, struct buffer *text);

/* Any thread may call it. */
void server_request_stop(void);

/* For handlers that are routed to the loop. The card is brought up to date first. */
struct server_facts *server_facts_of(const struct call *call);
struct client_card *server_card_of(const struct call *call);

/* Ends the call's session, with no reply. Its socket is then not closed but given to `heir`, on the
 * same loop, along with its TLS state if it has any. */
struct tls;
typedef void server_heir_fn(void *context, int fd, struct tls *tls);
void server_hand_over(const struct call *call, server_heir_fn *heir, void *context);
/* Whether a setting that is an `allowance` covers the call's client. */
bool server_allows(const struct call *call, const _Atomic int64_t *setting);
