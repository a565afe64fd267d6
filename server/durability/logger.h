/* Writes the commit stream to the log's last file, and says which records are safe.
 *
 * 1. Whoever pumps the stream writes, so a loop's round costs one write() and no other thread. The
 *    logger's own thread syncs, and writes what is large, must be synced anyway, or has failed.
 * 2. Room is reserved ahead, so a disk that fills up has writes refused before one is stranded.
 * 3. A write that failed is tried again. A sync that failed is not, since the system may have
 *    dropped the data: the logger is *broken* until it is given a new file, for a new log.
 *
 * An int result is 0 or an errno. The functions of the first group are for one thread at a time,
 * which is neither a loop nor a worker.
 */
#pragma once

#include "server/config/config.h"
#include "server/exec/hub.h"

struct logger;

struct logger *logger_create(struct stm_map *map, struct hub *hub, const struct config *config);
void logger_destroy(struct logger *logger);

/* Takes over the file, and starts recording if need be. At offset 0 it begins with a header. Until
 * the log is established, replies wait if they were waiting for the old one, and otherwise do not.
 */
void logger_open(struct logger *logger, int fd, uint32_t number, uint64_t offset);

/* A manifest names the file now, so what is in it would be recovered. */
void logger_establish(struct logger *logger);

/* For a new log that will never be established. */
void logger_abandon(struct logger *logger, int error);

/* Syncs what it can, stops recording, and lets every reply go. It may be closed already.
 * Returns false if it was broken. */
bool logger_close(struct logger *logger);

/* Syncs what it can, and is broken if that fails. */
void logger_sync(struct logger *logger);

/* Syncs the file and goes on in the next, which is empty. It takes that over even if it fails. */
int logger_roll(struct logger *logger, int fd, uint32_t number);

/* The first is for the opening of a snapshot, once in a file. The second waits until the records
 * that the snapshot has are synced, and gives the offset of the rest. */
void logger_mark(struct logger *logger);
int logger_sync_to_mark(struct logger *logger, uint64_t *offset);

/* ---- For any thread; none blocks ---- */

enum logger_state {
    LOGGER_CLOSED,
    LOGGER_WORKING,
    LOGGER_STALLED, /* a write has failed */
    LOGGER_BROKEN,
};

struct logger_status {
    enum logger_state state;
    bool is_established;
    int error;              /* why writes are refused, or 0 */
    uint64_t synced;        /* a number in the stream */
    uint64_t written_bytes; /* ever, in all files */
    uint64_t waiting_bytes;
};
struct logger_status logger_status(const struct logger *logger);

/* Whether it is established, and not broken. */
bool logger_is_sound(const struct logger *logger);

void logger_request_sync(struct logger *logger);
