#include "protocol/writer.h"

#include "tests/unit/base/checks.h"

/* Also empties the writer. */
static void assert_wrote(struct resp_writer *out, struct slice expected) {
    assert_slice_equal(buffer_slice(&out->buffer), expected);
    buffer_free(&out->buffer);
}

static void most_types_are_spelled_alike_in_both_versions(void **state) {
    (void)state;
    for (enum resp_version version = RESP2; version <= RESP3; version++) {
        struct resp_writer out = {.version = version};
        resp_ok(&out);
        resp_simple(&out, "");
        resp_array(&out, 0);
        resp_array(&out, 12);
        resp_text(&out, "text");
        assert_wrote(&out, BYTES("+OK\r\n+\r\n*0\r\n*12\r\n$4\r\ntext\r\n"));
    }
}

static void write_versioned_types(struct resp_writer *out) {
    resp_null(out);
    resp_null_array(out);
    resp_set(out, 3);
    resp_map(out, 5);
    resp_verbatim(out, BYTES("a\r\nb"));
    resp_verbatim(out, BYTES(""));
}

static void resp2_spells_the_newer_types_with_older_ones(void **state) {
    (void)state;
    struct resp_writer out = {.version = RESP2};
    write_versioned_types(&out);
    assert_wrote(&out, BYTES("$-1\r\n*-1\r\n*3\r\n*10\r\n$4\r\na\r\nb\r\n$0\r\n\r\n"));
}

static void resp3_has_its_own_null_set_map_and_verbatim(void **state) {
    (void)state;
    struct resp_writer out = {.version = RESP3};
    write_versioned_types(&out);
    assert_wrote(&out, BYTES("_\r\n_\r\n~3\r\n%5\r\n=8\r\ntxt:a\r\nb\r\n=4\r\ntxt:\r\n"));
}

static void integers_cover_the_whole_range(void **state) {
    (void)state;
    struct resp_writer out = {.version = RESP2};
    const int64_t values[] = {0, 9, 10, -1, INT64_MAX, INT64_MIN};
    for (size_t i = 0; i < COUNT_OF(values); i++)
        resp_integer(&out, values[i]);
    assert_wrote(&out, BYTES(":0\r\n:9\r\n:10\r\n:-1\r\n"
                             ":9223372036854775807\r\n:-9223372036854775808\r\n"));
}

static void bulk_strings_are_binary_safe(void **state) {
    (void)state;
    struct resp_writer out = {.version = RESP2};
    resp_bulk(&out, BYTES("\0\r\n\xff"));
    resp_bulk(&out, (struct slice){NULL, 0});
    assert_wrote(&out, BYTES("$4\r\n\0\r\n\xff\r\n$0\r\n\r\n"));
}

static void an_error_stays_one_line_and_leaves_earlier_replies_alone(void **state) {
    (void)state;
    struct resp_writer out = {.version = RESP2};
    resp_ok(&out);
    resp_error(&out, "ERR no '%s'", "x\r\n+OK\n%n");
    assert_wrote(&out, BYTES("+OK\r\n-ERR no 'x  +OK %n'\r\n"));
}

/* The padding walks each write across the points at which the buffer grows. */
static void a_late_array_header_goes_in_front_of_its_elements(void **state) {
    (void)state;
    for (int padding = 0; padding < 300; padding++) {
        struct resp_writer out = {.version = RESP2};
        struct buffer expected = {0};
        buffer_printf(&out.buffer, "%*s", padding, "");
        size_t count = (size_t)padding % 13;
        buffer_printf(&expected, "%*s*%zu\r\n", padding, "", count);
        for (size_t i = 0; i < count; i++) {
            resp_text(&out, "item");
            buffer_printf(&expected, "$4\r\nitem\r\n");
        }
        resp_array_at(&out, (size_t)padding, count);
        assert_wrote(&out, buffer_slice(&expected));
        buffer_free(&expected);
    }
}

static void doubles_and_pushes_have_their_own_types_in_resp3(void **state) {
    (void)state;
    struct resp_writer out = {.version = RESP2};
    resp_push(&out, 1);
    resp_double(&out, -1.5);
    out.version = RESP3;
    resp_push(&out, 1);
    resp_double(&out, -1.5);
    assert_wrote(&out, BYTES("*1\r\n$4\r\n-1.5\r\n>1\r\n,-1.5\r\n"));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(most_types_are_spelled_alike_in_both_versions),
        cmocka_unit_test(resp2_spells_the_newer_types_with_older_ones),
        cmocka_unit_test(resp3_has_its_own_null_set_map_and_verbatim),
        cmocka_unit_test(doubles_and_pushes_have_their_own_types_in_resp3),
        cmocka_unit_test(integers_cover_the_whole_range),
        cmocka_unit_test(bulk_strings_are_binary_safe),
        cmocka_unit_test(an_error_stays_one_line_and_leaves_earlier_replies_alone),
        cmocka_unit_test(a_late_array_header_goes_in_front_of_its_elements),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
