/* Replays recorded commands: those of the log, of Redis's append-only files, and of a primary.
 *
 * 1. Nothing expires by the local clock, no permission or condition is checked, and no reservation
 *    is heeded: what is replayed has happened already.
 * 2. A command, or all those between MULTI and EXEC, is one commit, with its effects as usual. So
 *    it is recorded again while recording is on.
 * 3. A command that fails is counted, and the rest go on.
 *
 * An applier belongs to one thread, which is not a loop.
 */
#pragma once

#include "protocol/parser.h"
#include "server/exec/hub.h"

struct applier;

struct applier *applier_create(struct stm_map *map, struct hub *hub, const struct config *config);

/* Drops a block that has had no EXEC. */
void applier_destroy(struct applier *applier);

/* Takes the next commands of a stream, which may have SELECT, MULTI and EXEC in it. Given several
 * at a time it overlaps their cache misses. Nothing of them is kept by reference. */
void applier_take(struct applier *applier, const struct resp_request *commands, size_t count);

/* The database of the next command. It starts as 0. */
uint32_t applier_db(const struct applier *applier);
void applier_select(struct applier *applier, uint32_t db);

/* Forgets a block that has had its MULTI and not yet its EXEC. */
void applier_drop_block(struct applier *applier);

struct applier_faults {
    uint64_t unknown;     /* commands that this server cannot replay */
    uint64_t failed;      /* those that answered with an error */
    uint64_t misplaced;   /* of those, SELECTs: the writes that follow one are passed over */
    struct buffer latest; /* a command's name and what was wrong, in one printable line */
};
const struct applier_faults *applier_faults(const struct applier *applier);
