/* The scheduling seam. Every atomic operation by which the engine's threads order themselves goes
 * through here, and so does every sleep. In the product these are the bare operations; the
 * interleaving explorer builds the same sources with STM_EXPLORE and supplies the functions.
 *
 * All are sequentially consistent. Counters and hints use <stdatomic.h> directly.
 */
#pragma once

#include <stdatomic.h>
#include <stdint.h>

#ifdef STM_EXPLORE

enum {
    SEAM_SPINS = 0
};

void seam_before_load(const volatile void *word);
void seam_before_store(const volatile void *word);
void seam_sleep(_Atomic uint32_t *word, uint32_t expected);
void seam_wake_all(_Atomic uint32_t *word);

/* Where a transaction's reads and its commit take their places in the history. */
struct stm_txn;
void seam_on_look(const struct stm_txn *txn, uint32_t stripe);
void seam_on_publish(const struct stm_txn *txn);

#else

#include <limits.h>
#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

/* About two microseconds: longer than a read or short work holds a stripe. */
enum {
    SEAM_SPINS = 64
};

#define seam_before_load(word) ((void)0)
#define seam_before_store(word) ((void)0)
#define seam_on_look(txn, stripe) ((void)0)
#define seam_on_publish(txn) ((void)0)

/* Returns at once if `*word` is not `expected`, and may return for no reason. */
static inline void seam_sleep(_Atomic uint32_t *word, uint32_t expected) {
    syscall(SYS_futex, word, FUTEX_WAIT_PRIVATE, expected, NULL, NULL, 0);
}

static inline void seam_wake_all(_Atomic uint32_t *word) {
    syscall(SYS_futex, word, FUTEX_WAKE_PRIVATE, INT_MAX, NULL, NULL, 0);
}

#endif

#define seam_load(word) (seam_before_load(word), atomic_load(word))
#define seam_store(word, value) (seam_before_store(word), atomic_store(word, value))
#define seam_exchange(word, value) (seam_before_store(word), atomic_exchange(word, value))
#define seam_add(word, value) (seam_before_store(word), atomic_fetch_add(word, value))
#define seam_or(word, bits) (seam_before_store(word), atomic_fetch_or(word, bits))
#define seam_and(word, bits) (seam_before_store(word), atomic_fetch_and(word, bits))
#define seam_cas(word, expected, value) \
    (seam_before_store(word), atomic_compare_exchange_strong(word, expected, value))

/* For a field that is changed under a lock, and that others read only as a hint. */
#define hint_load(word) atomic_load_explicit(word, memory_order_relaxed)
#define hint_store(word, value) atomic_store_explicit(word, value, memory_order_relaxed)
