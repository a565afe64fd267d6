#include "stm/latch.h"

static void pause_processor(void) {
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __asm__ volatile("yield");
#endif
}

static bool acquire_by_spinning(struct latch *latch, uint32_t holder) {
    for (int spins = SEAM_SPINS; spins > 0; spins--) {
        pause_processor();
        if (hint_load(&latch->word) == 0 && latch_try(latch, holder))
            return true;
    }
    return false;
}

/* A release wakes every sleeper, so each looks afresh at who holds the latch. */
static void sleep_while_held(struct latch *latch, uint32_t word) {
    if (seam_cas(&latch->word, &word, word | LATCH_HAS_SLEEPERS))
        seam_sleep(&latch->word, word | LATCH_HAS_SLEEPERS);
}

void latch_acquire_contended(struct latch *latch, uint32_t holder) {
    if (acquire_by_spinning(latch, holder))
        return;
    for (uint32_t word = 0; !seam_cas(&latch->word, &word, holder); word = 0)
        sleep_while_held(latch, word);
}

bool latch_acquire_or_park(struct latch *latch, _Atomic uint32_t *parked) {
    if (acquire_by_spinning(latch, LATCH_BY_LOOP))
        return true;
    for (uint32_t word = 0; !seam_cas(&latch->word, &word, LATCH_BY_LOOP); word = 0) {
        if (word & LATCH_BY_LOOP) {
            sleep_while_held(latch, word);
            continue;
        }
        /* In this order, or the worker could release the latch and find nobody to wake. */
        seam_store(parked, 1);
        if (seam_cas(&latch->word, &word, word | LATCH_HAS_PARKED))
            return false;
    }
    return true;
}
