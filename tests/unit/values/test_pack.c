#include "server/values/pack.h"

#include "base/mem.h"
#include "tests/unit/base/checks.h"

static void assert_round_trip(struct pack_element element, size_t max_size) {
    size_t size = pack_size(element);
    assert_in_range(size, 2, max_size);
    char *pack = mem_alloc(size);
    assert_ptr_equal(pack_write(pack, element), pack + size);

    struct pack_element read;
    assert_ptr_equal(pack_read(pack, &read), pack + size);
    assert_true(pack_equal(read, element));
    assert_ptr_equal(pack_skip(pack), pack + size);
    assert_ptr_equal(pack_skip_back(pack + size), pack);
    assert_null(pack_link_at(pack));
    free(pack);
}

static size_t listpack_integer_size(int64_t integer) {
    static const struct {
        unsigned bits;
        size_t size;
    } widths[] = {{13, 3}, {16, 4}, {24, 5}, {32, 6}};
    if (integer >= 0 && integer <= 127)
        return 2;
    for (size_t i = 0; i < COUNT_OF(widths); i++) {
        int64_t limit = INT64_C(1) << (widths[i].bits - 1);
        if (integer >= -limit && integer < limit)
            return widths[i].size;
    }
    return 10;
}

static size_t listpack_string_size(size_t len) {
    size_t size = len + (len < 64 ? 1 : len < 4096 ? 2 : 5);
    return size + (size < 128 ? 1 : size < 16383 ? 2 : size < 2097151 ? 3 : 4);
}

static void integers_of_every_width_come_back_and_are_no_larger_than_in_a_listpack(void **state) {
    (void)state;
    for (unsigned bit = 0; bit < 64; bit++) {
        for (uint64_t near = (uint64_t)-2; near != 3; near++) {
            uint64_t bits = (UINT64_C(1) << bit) + near;
            assert_round_trip(pack_integer((int64_t)bits), listpack_integer_size((int64_t)bits));
            assert_round_trip(pack_integer((int64_t)~bits), listpack_integer_size((int64_t)~bits));
        }
    }
}

static void strings_of_every_length_come_back_and_are_no_larger_than_in_a_listpack(void **state) {
    (void)state;
    const size_t largest = 1 << 24;
    char *bytes = memset(mem_alloc(largest), 0xff, largest);
    for (size_t len = 0; len < 4200; len++)
        assert_round_trip(pack_bytes((struct slice){bytes, len}), listpack_string_size(len));
    const size_t lens[] = {16377, 16378, 65535, 65536, largest - 1};
    for (size_t i = 0; i < COUNT_OF(lens); i++)
        assert_round_trip(pack_bytes((struct slice){bytes, lens[i]}),
                          listpack_string_size(lens[i]));
    assert_round_trip(pack_bytes((struct slice){bytes, largest}),
                      largest + PACK_OVERHEAD_MAX_BYTES);
    free(bytes);
}

static void only_the_one_spelling_of_an_integer_becomes_one(void **state) {
    (void)state;
    const char *integers[] = {"0", "-1", "9223372036854775807", "-9223372036854775808"};
    const char *others[] = {"", "-", "-0", "+1", "01", " 1", "1.0", "9223372036854775808"};
    char digits[NUMBER_MAX_CHARS];
    for (size_t i = 0; i < COUNT_OF(integers); i++) {
        struct pack_element element = pack_string(slice_of(integers[i]));
        assert_null(element.data);
        assert_slice_equal(pack_text(element, digits), slice_of(integers[i]));
    }
    for (size_t i = 0; i < COUNT_OF(others); i++)
        assert_ptr_equal(pack_string(slice_of(others[i])).data, others[i]);
}

static void elements_are_ordered_as_text(void **state) {
    (void)state;
    const char *sorted[] = {"", "-1", "-2", "1", "10", "10a", "9", "a", "\xff"};
    for (size_t i = 0; i < COUNT_OF(sorted); i++) {
        for (size_t j = 0; j < COUNT_OF(sorted); j++) {
            int order =
                pack_compare(pack_string(slice_of(sorted[i])), pack_string(slice_of(sorted[j])));
            assert_int_equal((order > 0) - (order < 0), (i > j) - (i < j));
        }
    }
}

static void a_search_of_pairs_passes_over_values(void **state) {
    (void)state;
    struct pack_element elements[] = {pack_string(BYTES("a")), pack_integer(7), pack_integer(7),
                                      pack_string(BYTES("b"))};
    char bytes[32];
    struct slice pack = {bytes, pack_splice(bytes, 0, (struct pack_splice){0, 0, elements, 4})};
    struct pack_cursor cursor = pack_front(pack);
    assert_true(pack_find(&cursor, elements[1], 2));
    assert_int_equal(cursor.offset, pack_seek(pack, 4, 2).offset);
    assert_false(pack_find(&cursor, elements[3], 2));
    assert_int_equal(cursor.offset, pack.len);
}

static void assert_holds(struct slice pack, const struct pack_element *model, size_t count) {
    struct pack_cursor cursor = pack_front(pack);
    struct pack_element element;
    for (size_t i = 0; i < count; i++)
        assert_true(pack_next(&cursor, &element) && pack_equal(element, model[i]));
    assert_false(pack_next(&cursor, &element));
    for (size_t i = count; i-- > 0;)
        assert_true(pack_prev(&cursor, &element) && pack_equal(element, model[i]));
    assert_false(pack_prev(&cursor, &element));
}

static void random_splices_agree_with_an_array(void **state) {
    (void)state;
    enum {
        MAX_COUNT = 40,
        MAX_LEN = 300,
        MAX_ADDED = 3
    };
    static const char text[MAX_LEN] = "not all zeros";
    static char bytes[MAX_COUNT * (MAX_LEN + PACK_OVERHEAD_MAX_BYTES)];
    struct dice dice = dice_from_environment();
    struct pack_element model[MAX_COUNT];
    struct slice pack = {bytes, 0};
    size_t count = 0;
    for (int round = 0; round < 5000; round++) {
        size_t index = dice_below(&dice, count + 1);
        size_t removed = dice_below(&dice, (count - index) % 4 + 1);
        size_t added = count + MAX_ADDED > MAX_COUNT ? 0 : dice_below(&dice, MAX_ADDED + 1);
        memmove(model + index + added, model + index + removed,
                (count - index - removed) * sizeof *model);
        for (size_t i = index; i < index + added; i++)
            model[i] = dice_below(&dice, 2)
                           ? pack_integer(INT64_MIN >> dice_below(&dice, 64))
                           : pack_bytes((struct slice){text, dice_below(&dice, MAX_LEN)});

        struct pack_splice splice = {pack_seek(pack, count, index).offset, removed, model + index,
                                     added};
        size_t predicted = pack_spliced_len(pack, splice);
        pack.len = pack_splice(bytes, pack.len, splice);
        count += added - removed;
        assert_int_equal(pack.len, predicted);
        assert_holds(pack, model, count);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(integers_of_every_width_come_back_and_are_no_larger_than_in_a_listpack),
        cmocka_unit_test(strings_of_every_length_come_back_and_are_no_larger_than_in_a_listpack),
        cmocka_unit_test(only_the_one_spelling_of_an_integer_becomes_one),
        cmocka_unit_test(elements_are_ordered_as_text),
        cmocka_unit_test(a_search_of_pairs_passes_over_values),
        cmocka_unit_test(random_splices_agree_with_an_array),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
