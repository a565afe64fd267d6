/* Loans: how a brief transaction changes a few bytes of a large value without copying it. It holds
 * the key's stripe to its end, so nobody can see the value meanwhile.
 *
 * 1. The committed entry becomes the item's only version. A stand-in with the same deadline and no
 *    bytes takes its place in the table, and is what the commit replaces.
 * 2. Only stm_patch() writes to a lent item, and each old byte is saved before it changes.
 * 3. No snapshot needs the old value. So the transaction must not move to another snapshot's time.
 */
#pragma once

#include "stm/txn.h"

enum {
#ifdef STM_EXPLORE
    LEAST_LENT_BYTES = 1024
#else
    LEAST_LENT_BYTES = 64 * 1024 /* less is copied in a few microseconds */
#endif
};

/* For an item that has been read alive and has no version. Returns false if others need its entry.
 */
bool loan_take(struct stm_txn *txn, struct item *item);

bool loan_covers(const struct stm_txn *txn, const struct item *item);

/* For a transaction that has not committed: puts each entry back as it was. */
void loans_return(struct stm_txn *txn);
