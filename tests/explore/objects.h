/* A script's keys and cells in a real map, and its actions as calls to the engine. */
#pragma once

#include "stm/walk.h"
#include "tests/explore/program.h"

/* An empty map at START_MS, in which each object has the stripe that script.h says. */
struct stm_map *objects_create_map(void);

/* Fails if a boxed value is left over. */
void objects_destroy_map(struct stm_map *map);

const struct stm_key *objects_key(unsigned object);
uint64_t objects_cell_word(unsigned object);

/* A bit for each object. */
unsigned objects_in_stripe(uint32_t stripe);

/* As a perform_fn. */
struct datum objects_perform(struct stm_txn *txn, struct action action);

/* Takes the walk to its end. `found` has a place for each key, and starts zeroed. */
void objects_walk(struct stm_walk *walk, struct datum *found);
