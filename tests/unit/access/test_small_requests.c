#include "protocol/parser.h"

#include "base/buffer.h"
#include "tests/unit/base/checks.h"

/* Gives the parser one more byte at a time. Returns how many it had when it decided. */
static size_t decide(struct slice input, const char *error) {
    struct resp_parser parser = {0};
    struct arena arena = {0};
    struct resp_request request;
    enum resp_status status = RESP_INCOMPLETE;
    size_t arrived = 0;
    while (status == RESP_INCOMPLETE && arrived < input.len)
        status = resp_parse_small(&parser, (struct slice){input.data, ++arrived}, &arena, &request);
    assert_int_equal(status, error ? RESP_MALFORMED : RESP_COMPLETE);
    assert_string_equal(parser.error, error ? error : "");
    arena_free(&arena);
    return arrived;
}

static struct buffer request_of(size_t argc, int last_bytes) {
    struct buffer request = {0};
    buffer_printf(&request, "*%zu\r\n", argc);
    for (size_t i = 1; i < argc; i++)
        buffer_printf(&request, "$1\r\na\r\n");
    buffer_printf(&request, "$%d\r\n%*s\r\n", last_bytes, last_bytes, "");
    return request;
}

static void the_largest_small_request_is_taken(void **state) {
    (void)state;
    struct buffer request = request_of(RESP_SMALL_ARGUMENTS, RESP_SMALL_BULK_BYTES);
    assert_int_equal(decide(buffer_slice(&request), NULL), request.len);
    buffer_free(&request);
}

static void a_larger_one_is_refused_as_soon_as_its_length_is_known(void **state) {
    (void)state;
    struct buffer many = request_of(RESP_SMALL_ARGUMENTS + 1, 1);
    assert_int_equal(decide(buffer_slice(&many), "unauthenticated multibulk length"),
                     strlen("*11\r\n"));
    struct buffer large = request_of(2, RESP_SMALL_BULK_BYTES + 1);
    assert_int_equal(decide(buffer_slice(&large), "unauthenticated bulk length"),
                     strlen("*2\r\n$1\r\na\r\n$16385\r\n"));
    buffer_free(&many);
    buffer_free(&large);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_largest_small_request_is_taken),
        cmocka_unit_test(a_larger_one_is_refused_as_soon_as_its_length_is_known),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
