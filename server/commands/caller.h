/* Who a call is made for, and what MONITOR, CLIENT TRACKING and NO-TOUCH make of it. */
#pragma once

#include <pthread.h>

#include "server/commands/call.h"

enum {
    MOST_READ_BYTES = 16 * 1024 * 1024
};

/* It belongs to whichever thread is running the client's request. */
struct caller {
    const char *address;
    bool is_on_unix_socket;
    bool is_no_touch;
    bool notes_script_reads;
    struct buffer reads; /* keys, as effects; incomplete once it has MOST_READ_BYTES */
};

/* Keeps a bit of `call_checks` set while anybody wants it. From any loop. */
struct check_users {
    pthread_mutex_t mutex;
    uint32_t check;
    int count;
};
void check_users_add(struct check_users *users, int n);

/* It must be switched off before the caller goes. */
void caller_set_no_touch(struct caller *caller, bool is_on);

/* For call_run_checked(). */
bool caller_wants_no_touch(const struct call *call);
void caller_note_call(struct call *call, uint32_t checks);

/* Adds the request's keys to `reads`, if it is one whose reply a client may cache. */
void caller_note_reads(struct caller *caller, const struct request *request,
                       const struct stm_map *map);

static inline bool monitoring_is_on(void) {
    return __builtin_expect(atomic_load(&call_checks) & CHECK_MONITORED, 0);
}

/* Stages the request's line of MONITOR, unless it is one that is never shown. */
void caller_stage_line(struct effects *effects, const struct request *request, uint32_t db);

/* The arguments as other clients may see them, from malloc(). The layer above says which are
 * secret, before the loops start. */
struct slice *request_shown(const struct request *request);
void request_redact_with(void (*redact)(const struct request *request, struct slice *shown));
