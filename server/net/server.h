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
    struct stats_list stats;
    struct client_list clients;
    int64_t started_ms;
};

/* A higher layer that looks on while the server serves. `start` is called just before the loops
 * start. It returns false, having logged why, to stop the server from starting. */
struct server_observer {
    bool (*start)(struct server_facts *facts, void **state);
    void (*stop)(void *state);
};

/* Serves until SIGTERM, SIGINT or server_request_stop(). Returns the exit status. */
int server_run(struct config *config, const struct server_observer *observer);

/* Any thread may call it. */
void server_request_stop(void);

/* For handlers that are routed to the loop. The card is brought up to date first. */
struct server_facts *server_facts_of(const struct call *call);
struct client_card *server_card_of(const struct call *call);
