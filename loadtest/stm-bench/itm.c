#include "loadtest/stm-bench/itm.h"

/* The distribution has no header for these. */
__attribute__((returns_twice)) uint32_t _ITM_beginTransaction(uint32_t properties, ...);
void _ITM_commitTransaction(void);
uint64_t _ITM_RU8(const uint64_t *word);
void _ITM_WU8(uint64_t *word, uint64_t value);
void *_ITM_malloc(size_t size);
void _ITM_free(void *block);

enum {
    /* As for __transaction_atomic: both code paths exist, and it neither cancels nor does I/O. */
    PROPERTIES = 0x01 | 0x02 | 0x08 | 0x20,
    RUN_INSTRUMENTED = 0x01,
};

void itm_run(void (*body)(void *context, bool is_instrumented), void *context) {
    uint32_t actions = _ITM_beginTransaction(PROPERTIES);
    body(context, actions & RUN_INSTRUMENTED);
    _ITM_commitTransaction();
}

uint64_t itm_read(const uint64_t *word) {
    return _ITM_RU8(word);
}

void itm_write(uint64_t *word, uint64_t value) {
    _ITM_WU8(word, value);
}

void *itm_alloc(size_t size) {
    return _ITM_malloc(size);
}

void itm_free(void *block) {
    _ITM_free(block);
}
