/* Keeps the data on disk: the log, snapshots, and loading them at the start. docs/durability.md has
 * the promises. A process has one, and the functions below may be called while its service runs. */
#pragma once

#include "server/durability/snapshot_file.h"
#include "server/net/server.h"

/* It goes before any service that needs the data. */
extern const struct service durability_service;

void durability_register_commands(void);

/* For one who replaces the whole data set without recording it. In between nothing is saved or
 * logged, and the files keep the old data; afterwards a new log is begun: from `original`, before
 * the call returns, or in the background if that is NULL. Only then may a loop call it, and never
 * the first. Calling either twice running does no harm. */
void durability_suspend(void);
void durability_resume(const struct snapshot_original *original);

/* The rest never block, and are for any thread. */

/* Replies OK to a call on a loop: if `appendonly` is on, once the log is in force. */
void durability_await_log(struct call *call);

/* Whether the server is stopping with the option NOW. */
bool durability_stops_now(void);

/* Whether `appendonly` is on. */
bool durability_is_logging(void);

/* Whether the data, as of that record of the commit stream, would survive a power cut. */
bool durability_has_synced(uint64_t sequence);

/* Has what has been committed so far synced soon, whatever `appendfsync` says. */
void durability_request_sync(void);
