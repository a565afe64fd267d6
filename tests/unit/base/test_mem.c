#include "base/mem.h"

#include "tests/unit/base/checks.h"

static void assert_zeroed(const char *block, size_t size) {
    for (size_t i = 0; i < size; i++)
        assert_int_equal(block[i], 0);
}

/* realloc() may free a block and return NULL for a size of zero, which would read as a failure. */
static void resizing_to_nothing_is_not_out_of_memory(void **state) {
    (void)state;
    char *block = mem_resize(mem_alloc(16), 0);
    block = mem_resize(block, 3);
    memcpy(block, "ok", 3);
    assert_string_equal(block, "ok");
    free(block);
}

static void zeroed_blocks_are_zero_even_when_reused(void **state) {
    (void)state;
    for (int round = 0; round < 3; round++) {
        char *block = mem_alloc_zeroed(25, 4);
        assert_zeroed(block, 100);
        free(memset(block, 1, 100));
    }
}

static void line_blocks_own_whole_cache_lines(void **state) {
    (void)state;
    for (size_t size = 1; size < 300; size++) {
        size_t lines = (size + CACHE_LINE_BYTES - 1) / CACHE_LINE_BYTES;
        char *block = mem_alloc_lines(size);
        assert_int_equal((uintptr_t)block % CACHE_LINE_BYTES, 0);
        assert_zeroed(block, lines * CACHE_LINE_BYTES);
        free(memset(block, 1, size));
    }
}

static void a_grown_array_holds_what_is_needed_and_keeps_its_items(void **state) {
    (void)state;
    size_t *items = NULL;
    size_t capacity = 0;
    size_t count = 0;
    for (size_t needed = 20; needed < 100000; needed *= 5) {
        items = mem_grow(items, &capacity, needed, sizeof *items);
        assert_in_range(capacity, needed, 2 * needed);
        for (; count < needed; count++)
            items[count] = count;
    }
    for (size_t i = 0; i < count; i++)
        assert_int_equal(items[i], i);
    free(items);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(resizing_to_nothing_is_not_out_of_memory),
        cmocka_unit_test(zeroed_blocks_are_zero_even_when_reused),
        cmocka_unit_test(line_blocks_own_whole_cache_lines),
        cmocka_unit_test(a_grown_array_holds_what_is_needed_and_keeps_its_items),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
