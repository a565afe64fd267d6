/* What any thread may know about each client, for CLIENT LIST and INFO. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/un.h>

#include "server/commands/command.h"
#include "server/exec/channels.h"

enum {
    ADDRESS_TEXT_BYTES = sizeof(struct sockaddr_un) + sizeof ":0" /* a path is the longest */
};

enum client_role {
    CLIENT_ROLE_ORDINARY,
    /* The two ends of replication. Each has a thread of its own, and is on no loop; shutdown(2) on
     * its socket ends it. */
    CLIENT_ROLE_REPLICA,
    CLIENT_ROLE_PRIMARY,
};

enum client_mode {
    CLIENT_MODE_MONITOR = 1 << 0,
    CLIENT_MODE_INTERACTIVE = 1 << 1,
    CLIENT_MODE_NO_TOUCH = 1 << 2,
    CLIENT_MODE_TRACKING = 1 << 3,
    CLIENT_MODE_BROKEN_REDIRECT = 1 << 4,
    CLIENT_MODE_BCAST = 1 << 5,
    CLIENT_MODE_PAUSED = 1 << 6,
};

struct client_card {
    /* Fixed. */
    uint64_t id;
    int fd;
    enum client_role role;
    bool is_on_unix_socket;
    int64_t connected_ms;
    char address[ADDRESS_TEXT_BYTES];
    char local_address[ADDRESS_TEXT_BYTES];

    /* Set by the client's loop under the list's mutex. From malloc(), or NULL. */
    char *name;
    char *user_name; /* NULL until it signs in */
    char *library_name;
    char *library_version;

    /* Copied from the connection by its loop, after each burst of work. Read them relaxed. */
    _Atomic int64_t active_ms;
    const struct command *_Atomic last_command;
    _Atomic int64_t queued_commands; /* -1 outside MULTI */
    _Atomic size_t queued_bytes;
    _Atomic size_t watched_keys;
    _Atomic size_t input_bytes;
    _Atomic size_t input_capacity;
    _Atomic size_t output_bytes;
    _Atomic size_t output_capacity;
    _Atomic size_t subscriptions[CHANNEL_KINDS];
    _Atomic bool is_blocked;
    _Atomic uint32_t db;
    _Atomic uint32_t protocol;
    _Atomic uint32_t modes;
    _Atomic int64_t redirect_id; /* while it is tracking */

    struct recipient *_Atomic recipient; /* of invalidations; NULL until its loop has it */

    _Atomic bool is_killed;  /* it is off the list, and its loop has yet to close it */
    _Atomic bool is_evicted; /* that is for maxmemory-clients */
    _Atomic bool is_no_evict;
    bool is_listed;
    struct client_card *next;
    struct client_card *previous;
};

struct client_list {
    pthread_mutex_t mutex; /* a card stays valid while this is held */
    struct client_card *oldest;
    struct client_card *newest;
    _Atomic size_t count;
    uint64_t last_id;
};

/* Gives the card its id, unless the list already has `limit` cards. */
bool client_list_add(struct client_list *list, struct client_card *card, size_t limit);

/* These accept a card that has been removed already. */
void client_list_remove(struct client_list *list, struct client_card *card);
void client_list_remove_locked(struct client_list *list, struct client_card *card);

/* Frees its names. A block that is still running can set them after the card has been removed. */
void client_card_free(struct client_card *card);
