/* Holding requests back, for CLIENT PAUSE and FAILOVER. A request that is held is parked, as one
 * that meets a lock is. Any thread but a worker may call. */
#pragma once

#include "server/exec/screens.h"

struct hub;

enum pause_scope {
    PAUSE_NOTHING,
    PAUSE_WRITES,
    PAUSE_EVERYTHING,
};

/* A pause that is in force grows no shorter and no narrower. The end is on the steady clock. */
void pause_begin(struct hub *hub, enum pause_scope scope, int64_t end_ms);
void pause_end(struct hub *hub, struct stm_map *map);
void pause_end_if_due(struct hub *hub, struct stm_map *map);

/* How many have begun. Once the writes that were under way when one began have all ended,
 * pause_settle() stops expiry too: until then, they must be able to report what has expired. */
uint64_t pause_count(void);
void pause_settle(struct stm_map *map, uint64_t count);

/* It holds writes whatever CLIENT PAUSE and UNPAUSE do. */
void pause_for_failover(struct hub *hub, bool is_on);
bool pause_is_for_failover(void);

bool pause_holds_writes(void);
bool pause_screen(struct session *session, const struct request *request);

/* The screen is on for a session itself from when it holds a request until it lets one through. */
static inline bool pause_is_holding(const struct session *session) {
    return session->must_retry && (session->screens & (1U << SCREEN_PAUSE));
}
