/* Moving keys to a target while clients go on using them.
 *
 * 1. No lock is held while the target is waited for. The versions that were sent are held instead,
 *    so a key is unchanged exactly if it still has the same entry.
 * 2. The keys are deleted in one commit, once the target has accepted what each holds then. One
 *    that has changed is sent again, and one that has gone is deleted there too. So no write is
 * lost.
 * 3. A key that the target refuses stays, and so does one that keeps changing.
 */
#pragma once

#include "server/exec/outbox.h"
#include "server/migration/target.h"

/* What one thread needs for one transfer after another. */
struct courier {
    struct stm_map *map;
    struct stm_thread *engine;
    struct outbox outbox;
    struct target target;
};

void courier_init(struct courier *courier, struct stm_map *map, struct hub *hub,
                  const struct config *config, struct bell *bell);
void courier_free(struct courier *courier);

/* Writes the reply, and returns the record of the commit stream that it must wait for. */
uint64_t transfer_run(struct courier *courier, const struct order *order, uint32_t db,
                      struct resp_writer *out);
