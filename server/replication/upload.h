/* A full sync, as the primary: a snapshot is sent while writes go on. */
#pragma once

#include "server/replication/feed.h"

/* Answers the replica's PSYNC or SYNC. Unless it wants only the snapshot, the feed's reader is then
 * attached at the first write that the snapshot lacks. Without an end mark, the snapshot goes
 * through a file, since its length must come first. */
bool upload_snapshot(struct feed *feed, bool has_eof_mark);
