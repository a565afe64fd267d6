/* What each thread keeps for scripts, so that running one takes no lock and writes nothing that is
 * shared. It is made at first use, and freed when the thread ends.
 *
 * A function that returns NULL and has a `why` has appended an error to it.
 */
#pragma once

#include "server/config/config.h"
#include "server/script/machine.h"
#include "stm/stm.h"

/* What these four return lasts until the thread next calls one of them. */
struct script *local_find_script(struct slice sha);
struct script *local_find_source(struct slice source);
struct routine *local_find_function(struct slice name);

/* Finds it in the cache, or compiles it and puts it there. */
struct script *local_add_script(struct slice source, const struct config *config,
                                struct buffer *why);

/* The thread's own machine, for a script that ends before the thread does anything else. */
struct machine *local_machine(const struct config *config, struct buffer *why);

/* For a script that may move to another thread. Any thread may give the machine back. */
struct machine *local_take_machine(const struct config *config, struct buffer *why);
void local_give_machine(struct machine *machine);

/* For a loop's brief transactions. */
struct stm_txn *local_txn(struct stm_map *map);
