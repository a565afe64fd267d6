/* A short MULTI ATOMIC block on its loop. Short work changes the map directly and cannot be undone,
 * so this runs as a brief transaction. */
#pragma once

#include "server/exec/block.h"
#include "server/exec/session.h"

/* Commits the block and replies, or returns false having done nothing: a command failed, or it
 * would have had to wait. A worker should then run it. The block has only commands that are short
 * work. */
bool atomic_block_try(struct session *session, const struct block *block);
