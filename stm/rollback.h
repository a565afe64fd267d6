/* Undoing what conflicts have spoiled. */
#pragma once

#include "stm/txn.h"

/* Call it between steps, or after leaving one. Afterwards every read that stands is unspoiled, and
 * `attempt.step` is the lowest step that may have to run. Returns how many steps it undid. */
uint32_t rollback(struct stm_txn *txn);

/* Undoes `step` and every later one, and perhaps earlier ones, though no conflict asks for it. */
void rollback_to(struct stm_txn *txn, uint32_t step);
