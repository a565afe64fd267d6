/* What no file or payload shows on its own. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "server/storage/rdb/crc64.h"
#include "server/storage/rdb/function_payload.h"
#include "server/storage/rdb/payload.h"
#include "tests/unit/seed.h"

static void the_checksum_has_its_published_check_value(void **state) {
    (void)state;
    assert_int_equal(crc64_update(0, slice_of("123456789")), UINT64_C(0xE9C6D914C4B8D9CA));
}

static void folding_agrees_with_the_tables_at_every_length_and_split(void **state) {
    (void)state;
    struct random random = seeded_random();
    char bytes[600];
    for (size_t i = 0; i < sizeof bytes; i++)
        bytes[i] = (char)random_next(&random);
    for (size_t len = 0; len <= sizeof bytes; len++) {
        size_t split = random_below(&random, len + 1);
        uint64_t first = crc64_update(0, (struct slice){bytes, split});
        assert_int_equal(crc64_update(first, (struct slice){bytes + split, len - split}),
                         crc64_update_portably(0, (struct slice){bytes, len}));
    }
}

static void libraries_come_back_from_their_payload(void **state) {
    (void)state;
    struct slice codes[] = {slice_of("#!lua name=a\n-- aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa"),
                            slice_of(""), slice_of("12")};
    for (size_t count = 0; count <= 3; count++) {
        struct buffer payload = {0};
        struct arena arena = {0};
        struct slice *found;
        size_t found_count;
        rdb_functions_dump(&payload, codes, count);
        assert_null(rdb_functions_parse(buffer_slice(&payload), &arena, &found, &found_count));
        assert_int_equal(found_count, count);
        for (size_t i = 0; i < count; i++)
            assert_true(slice_equal(found[i], codes[i]));

        payload.data[0] ^= 1;
        assert_string_equal(
            rdb_functions_parse(buffer_slice(&payload), &arena, &found, &found_count),
            "ERR DUMP payload version or checksum are wrong");
        buffer_free(&payload);
        arena_free(&arena);
    }
}

static void a_payload_of_anything_but_whole_libraries_is_refused(void **state) {
    (void)state;
    static const char *const cases[][2] = {
        {"\x01\x01v", "ERR given type is not a function"},
        {"\xF6\x01v", "ERR Pre-GA function format not supported"},
        {"\xF5\x09v", "ERR can not read data type"},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        struct rdb_output output = {0};
        struct arena arena = {0};
        output_bytes(&output, slice_of(cases[i][0]));
        struct buffer payload = payload_seal(&output, RDB_USUAL_VERSION);
        assert_string_equal(rdb_functions_parse(buffer_slice(&payload), &arena,
                                                &(struct slice *){NULL}, &(size_t){0}),
                            cases[i][1]);
        buffer_free(&payload);
        arena_free(&arena);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_checksum_has_its_published_check_value),
        cmocka_unit_test(folding_agrees_with_the_tables_at_every_length_and_split),
        cmocka_unit_test(libraries_come_back_from_their_payload),
        cmocka_unit_test(a_payload_of_anything_but_whole_libraries_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
