#include "base/arena.h"

#include "tests/unit/base/checks.h"

enum {
    BLOCKS = 2000,
    HUGE_BYTES = 4 * 1024 * 1024,
};

static void blocks_are_aligned_and_keep_their_bytes(void **state) {
    (void)state;
    struct dice dice = dice_from_environment();
    struct arena arena = {0};
    static struct slice blocks[BLOCKS];
    for (int round = 0; round < 5; round++) {
        for (size_t i = 0; i < BLOCKS; i++) {
            size_t size = dice_below(&dice, dice_below(&dice, 200) ? 100 : 400000);
            char *block = arena_alloc(&arena, size);
            assert_int_equal((uintptr_t)block % 8, 0);
            blocks[i] = (struct slice){memset(block, (int)(i % 127), size), size};
        }
        for (size_t i = 0; i < BLOCKS; i++) {
            size_t same = 0;
            while (same < blocks[i].len && blocks[i].data[same] == (char)(i % 127))
                same++;
            assert_int_equal(same, blocks[i].len);
        }
        arena_reset(&arena);
    }
    arena_free(&arena);
}

static void an_empty_block_has_an_address(void **state) {
    (void)state;
    struct arena arena = {0};
    void *block = arena_alloc(&arena, 0);
    assert_non_null(arena.next);
    assert_ptr_equal(block, arena.next);
    arena_free(&arena);
}

static void a_reset_reuses_a_modest_chunk(void **state) {
    (void)state;
    struct arena arena = {0};
    void *first = arena_alloc(&arena, 100);
    arena_reset(&arena);
    assert_non_null(arena.chunks);
    assert_ptr_equal(arena_alloc(&arena, 100), first);
    arena_free(&arena);
}

static void a_reset_gives_back_a_huge_chunk(void **state) {
    (void)state;
    struct arena arena = {0};
    memset(arena_alloc(&arena, HUGE_BYTES), 1, HUGE_BYTES);
    arena_reset(&arena);
    assert_null(arena.chunks);
    assert_int_equal(arena.room, 0);
    arena_reset(&arena);
    arena_free(&arena);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(blocks_are_aligned_and_keep_their_bytes),
        cmocka_unit_test(an_empty_block_has_an_address),
        cmocka_unit_test(a_reset_reuses_a_modest_chunk),
        cmocka_unit_test(a_reset_gives_back_a_huge_chunk),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
