#include "base/buffer.h"

#include "tests/unit/base/checks.h"

enum {
    MODEL_BYTES = 64 * 1024
};

static void a_zeroed_buffer_is_empty_and_usable(void **state) {
    (void)state;
    struct buffer buffer = {0};
    buffer_append(&buffer, NULL, 0);
    buffer_drop(&buffer, 0);
    assert_non_null(buffer_slice(&buffer).data);
    assert_int_equal(buffer_slice(&buffer).len, 0);
    assert_non_null(buffer_reserve(&buffer, 0));
    buffer_free(&buffer);
    assert_int_equal(buffer.capacity, 0);
    buffer_free(&buffer);
}

static void appends_and_drops_act_as_a_queue(void **state) {
    (void)state;
    struct dice dice = dice_from_environment();
    static char model[MODEL_BYTES];
    for (size_t i = 0; i < MODEL_BYTES; i++)
        model[i] = (char)dice_below(&dice, 256);

    struct buffer buffer = {0};
    size_t head = 0;
    for (size_t tail = 0; tail + 300 < MODEL_BYTES;) {
        size_t added = dice_below(&dice, 300);
        buffer_append(&buffer, model + tail, added);
        tail += added;
        size_t dropped = dice_below(&dice, 20) ? 0 : dice_below(&dice, buffer.len + 1);
        buffer_drop(&buffer, dropped);
        head += dropped;
        assert_slice_equal(buffer_slice(&buffer), (struct slice){model + head, tail - head});
    }
    buffer_free(&buffer);
}

static void growth_is_geometric(void **state) {
    (void)state;
    struct buffer buffer = {0};
    size_t growths = 0;
    for (size_t i = 0; i < 1000000; i++) {
        size_t capacity = buffer.capacity;
        buffer_append(&buffer, "x", 1);
        growths += buffer.capacity != capacity;
    }
    assert_in_range(growths, 1, 20);
    buffer_free(&buffer);
}

static void printed_text_is_whole_and_terminated_at_every_length(void **state) {
    (void)state;
    for (int width = 0; width < 600; width++) {
        struct buffer buffer = {0};
        buffer_append(&buffer, "ab", 2);
        buffer_printf(&buffer, "%*s", width, "");
        assert_int_equal(buffer.len, 2 + width);
        assert_int_equal(strlen(buffer.data), buffer.len);
        assert_int_equal(strspn(buffer.data + 2, " "), width);
        buffer_free(&buffer);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_zeroed_buffer_is_empty_and_usable),
        cmocka_unit_test(appends_and_drops_act_as_a_queue),
        cmocka_unit_test(growth_is_geometric),
        cmocka_unit_test(printed_text_is_whole_and_terminated_at_every_length),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
