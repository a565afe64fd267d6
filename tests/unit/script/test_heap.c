#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "base/buffer.h"
#include "server/script/heap.h"

enum {
    LIMIT_BYTES = 8 << 20,
    BLOCKS = 300,
    OPERATIONS = 30000,
};

struct model {
    uint64_t random;
    struct {
        unsigned char *bytes;
        size_t size;
    } blocks[BLOCKS];
};

static size_t draw(struct model *model, size_t bound) {
    model->random = model->random * UINT64_C(6364136223846793005) + 1;
    return (size_t)(model->random >> 33) % bound;
}

/* Each block is full of its own number, so an overlap or a lost byte shows. */
static void resize_at_random(struct heap *heap, struct model *model, size_t most_bytes) {
    size_t index = draw(model, BLOCKS);
    size_t old_size = model->blocks[index].size;
    size_t size = draw(model, 4) ? draw(model, draw(model, 2) ? 200 : most_bytes) : 0;
    unsigned char *bytes = heap_resize(heap, model->blocks[index].bytes, old_size, size);
    assert_true((bytes != NULL) == (size != 0));
    size_t kept = size < old_size ? size : old_size;
    if (bytes && kept) {
        assert_int_equal(bytes[0], (unsigned char)index);
        assert_int_equal(memcmp(bytes, bytes + 1, kept - 1), 0);
    }
    if (bytes)
        memset(bytes, (int)index, size);
    model->blocks[index].bytes = bytes;
    model->blocks[index].size = size;
}

static void blocks_keep_their_bytes_and_free_space_is_used_again(void **state) {
    (void)state;
    struct heap heap;
    struct model model = {1};
    assert_true(heap_init(&heap, LIMIT_BYTES));
    for (size_t i = 0; i < OPERATIONS; i++)
        resize_at_random(&heap, &model, 300 + i);
    heap_free(&heap);
}

static void a_restored_heap_goes_on_as_it_did_before(void **state) {
    (void)state;
    struct heap heap;
    struct model model = {2};
    assert_true(heap_init(&heap, LIMIT_BYTES));
    for (size_t i = 0; i < BLOCKS; i++)
        resize_at_random(&heap, &model, 5000);
    struct buffer copy = {0};
    buffer_append(&copy, heap_contents(&heap).data, heap_contents(&heap).len);

    struct model runs[2] = {model, model};
    for (size_t run = 0; run < 2; run++) {
        assert_true(heap_restore(&heap, buffer_slice(&copy)));
        for (size_t i = 0; i < OPERATIONS / 10; i++)
            resize_at_random(&heap, &runs[run], 5000);
        assert_null(heap_resize(&heap, NULL, 0, LIMIT_BYTES));
        assert_null(heap_resize(&heap, NULL, 0, SIZE_MAX));
        assert_non_null(heap_resize(&heap, NULL, 0, LIMIT_BYTES / 2));
        assert_true(heap_trim(&heap));
    }
    assert_memory_equal(&runs[0], &runs[1], sizeof model);
    buffer_free(&copy);
    heap_free(&heap);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(blocks_keep_their_bytes_and_free_space_is_used_again),
        cmocka_unit_test(a_restored_heap_goes_on_as_it_did_before),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
