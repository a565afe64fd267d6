/* The parser always gets a fresh copy of exactly the bytes that have arrived, so that ASan sees a
 * read past them, or a pointer kept from an earlier call. */
#include "protocol/parser.h"

#include "base/buffer.h"
#include "base/mem.h"
#include "tests/unit/base/checks.h"

enum {
    MAX_BULK_BYTES = 1000,
    RANDOM_ROUNDS = 3000,
};

/* Parses a stream into a transcript: "<arg><arg>;" for each request, "!why" for an error. */
struct reader {
    struct resp_parser parser;
    struct slice stream;
    size_t consumed;
    bool failed;
    struct buffer transcript;
};

static struct reader reader_of(struct slice stream) {
    return (struct reader){.parser.max_bulk_bytes = MAX_BULK_BYTES, .stream = stream};
}

static void note_argument(struct buffer *transcript, struct slice argument) {
    buffer_append(transcript, "<", 1);
    buffer_append(transcript, argument.data, argument.len);
    buffer_append(transcript, ">", 1);
}

static enum resp_status read_request(struct reader *reader, size_t arrived) {
    size_t len = arrived - reader->consumed;
    char *copy = memcpy(mem_alloc(len), reader->stream.data + reader->consumed, len);
    struct arena arena = {0};
    struct resp_request request;
    enum resp_status status =
        resp_parse(&reader->parser, (struct slice){copy, len}, &arena, &request);
    assert_memory_equal(copy, reader->stream.data + reader->consumed, len);

    if (status == RESP_COMPLETE) {
        assert_in_range(request.size, 1, len);
        for (size_t i = 0; i < request.argc; i++)
            note_argument(&reader->transcript, request.argv[i]);
        buffer_append(&reader->transcript, ";", 1);
        reader->consumed += request.size;
    } else if (status == RESP_MALFORMED) {
        buffer_printf(&reader->transcript, "!%s", reader->parser.error);
        reader->failed = true;
    }
    arena_free(&arena);
    free(copy);
    return status;
}

static void feed(struct reader *reader, size_t arrived) {
    while (!reader->failed && read_request(reader, arrived) == RESP_COMPLETE) {
    }
}

static void finish(struct reader *reader, struct slice expected) {
    feed(reader, reader->stream.len);
    assert_slice_equal(buffer_slice(&reader->transcript), expected);
    buffer_free(&reader->transcript);
}

static void assert_parses_however_cut(struct slice stream, struct slice expected) {
    struct reader by_bytes = reader_of(stream);
    for (size_t first = 0; first <= stream.len; first++) {
        feed(&by_bytes, first);
        for (size_t second = first; second <= stream.len; second++) {
            struct reader reader = reader_of(stream);
            feed(&reader, first);
            feed(&reader, second);
            finish(&reader, expected);
        }
    }
    finish(&by_bytes, expected);
}

static void assert_parses_in_random_pieces(struct dice *dice, struct slice stream,
                                           struct slice expected) {
    struct reader reader = reader_of(stream);
    size_t longest = 2 + dice_below(dice, 60);
    for (size_t arrived = 0; arrived < stream.len; arrived += dice_below(dice, longest))
        feed(&reader, arrived);
    finish(&reader, expected);
}

static void arrays_parse_however_they_are_cut(void **state) {
    (void)state;
    assert_parses_however_cut(BYTES("*1\r\n$4\r\nPING\r\n*2\r\n$0\r\n\r\n$10\r\n0123456789\r\n"),
                              BYTES("<PING>;<><0123456789>;"));
    assert_parses_however_cut(BYTES("*2\r\n$3\r\n\0\xff\n\r\n$8\r\n\r\n$1\r\n*1\r\n"),
                              BYTES("<\0\xff\n><\r\n$1\r\n*1>;"));
}

static void inline_commands_parse_however_they_are_cut(void **state) {
    (void)state;
    assert_parses_however_cut(BYTES("SET k \"a b\"\r\nget  k\n*1\r\n$1\r\nx\r\n$1\r\n"),
                              BYTES("<SET><k><a b>;<get><k>;<x>;<$1>;"));
}

static void blank_lines_and_empty_arrays_have_no_arguments(void **state) {
    (void)state;
    assert_parses_however_cut(BYTES("\r\n\n \t\r\n*0\r\n*-1\r\n*-100\r\nx\n"), BYTES(";;;;;;<x>;"));
}

static void malformed_frames_get_the_same_error_however_they_are_cut(void **state) {
    (void)state;
    const char *cases[][2] = {
        {"*\r\n", "!invalid multibulk length"},
        {"*1x\r\n", "!invalid multibulk length"},
        {"*01\r\n$1\r\nx\r\n", "!invalid multibulk length"},
        {"*+1\r\n", "!invalid multibulk length"},
        {"*2147483648\r\n", "!invalid multibulk length"},
        {"*18446744073709551617\r\n", "!invalid multibulk length"},
        {"*1\r\n$\r\n", "!invalid bulk length"},
        {"*1\r\n$-1\r\n", "!invalid bulk length"},
        {"*1\r\n$01\r\nx\r\n", "!invalid bulk length"},
        {"*1\r\n$1001\r\n", "!invalid bulk length"},
        {"*1\r\n$10001\r\n", "!invalid bulk length"},
        {"*1\r\n$10:\r\n", "!invalid bulk length"},
        {"*1\r\n$9223372036854775807\r\n", "!invalid bulk length"},
        {"*1\r\n$-9223372036854775808\r\n", "!invalid bulk length"},
        {"*1000\r\n$1\r\nx\r\n:1\r\n", "!expected '$', got ':'"},
        {"ok\r\n*1\r\n*1\r\n", "<ok>;!expected '$', got '*'"},
        {"say \"oops\r\n", "!unbalanced quotes in request"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_parses_however_cut(slice_of(cases[i][0]), slice_of(cases[i][1]));
}

static void lengths_at_their_limits_are_awaited(void **state) {
    (void)state;
    assert_parses_however_cut(BYTES("*2147483647\r\n$1\r\nx\r\n"), BYTES(""));
    assert_parses_however_cut(BYTES("*1\r\n$1000\r\nx"), BYTES(""));
}

static void a_line_may_reach_its_limit_but_not_pass_it(void **state) {
    (void)state;
    const char *cases[][3] = {
        {"", "x", "!too big inline request"},
        {"", "*", "!too big mbulk count string"},
        {"*1\r\n", "$", "!too big bulk count string"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct buffer stream = {0};
        buffer_printf(&stream, "%s%s%0*d", cases[i][0], cases[i][1], RESP_MAX_LINE_BYTES, 0);
        struct reader reader = reader_of(buffer_slice(&stream));
        assert_int_equal(read_request(&reader, stream.len - 1), RESP_INCOMPLETE);
        finish(&reader, slice_of(cases[i][2]));
        buffer_free(&stream);
    }
}

static void an_announced_length_allocates_nothing(void **state) {
    (void)state;
    const char *headers[] = {"*2147483647\r\n$1\r\nx\r\n", "*100000\r\n", "*9\r\n$536870912\r\nx"};
    for (size_t i = 0; i < COUNT_OF(headers); i++) {
        struct resp_parser parser = {.max_bulk_bytes = 536870912};
        struct arena arena = {0};
        struct resp_request request;
        assert_int_equal(resp_parse(&parser, slice_of(headers[i]), &arena, &request),
                         RESP_INCOMPLETE);
        assert_null(arena.chunks);
    }
}

/* Spoils the bytes already checked: a parser that went over them again would refuse them. */
static void an_unfinished_request_is_not_checked_again_from_its_start(void **state) {
    (void)state;
    char input[] = "*4\r\n$1\r\na\r\n$1\r\nb\r\n$1\r\nc\r\n";
    struct resp_parser parser = {.max_bulk_bytes = MAX_BULK_BYTES};
    struct arena arena = {0};
    struct resp_request request;
    assert_int_equal(resp_parse(&parser, (struct slice){input, 19}, &arena, &request),
                     RESP_INCOMPLETE);
    input[4] = '?';
    assert_int_equal(resp_parse(&parser, slice_of(input), &arena, &request), RESP_INCOMPLETE);

    resp_parser_rewind(&parser);
    assert_int_equal(resp_parse(&parser, slice_of(input), &arena, &request), RESP_MALFORMED);
    arena_free(&arena);
}

static char random_syntax(struct dice *dice) {
    static const char alphabet[] = "*$\r\n\r\n-0129 \"'\\x\xff"; /* and its NUL */
    return alphabet[dice_below(dice, sizeof alphabet)];
}

static void add_random_request(struct dice *dice, struct buffer *stream,
                               struct buffer *transcript) {
    size_t argc = dice_below(dice, dice_below(dice, 20) ? 5 : 120);
    buffer_printf(stream, "*%zu\r\n", argc);
    for (size_t i = 0; i < argc; i++) {
        char bytes[MAX_BULK_BYTES];
        size_t len = dice_below(dice, dice_below(dice, 30) ? 15 : MAX_BULK_BYTES + 1);
        for (size_t j = 0; j < len; j++)
            bytes[j] = random_syntax(dice);
        buffer_printf(stream, "$%zu\r\n", len);
        buffer_append(stream, bytes, len);
        buffer_append(stream, "\r\n", 2);
        note_argument(transcript, (struct slice){bytes, len});
    }
    buffer_append(transcript, ";", 1);
}

static void random_requests_come_out_as_they_went_in(void **state) {
    (void)state;
    struct dice dice = dice_from_environment();
    for (int round = 0; round < RANDOM_ROUNDS / 10; round++) {
        struct buffer stream = {0};
        struct buffer expected = {0};
        for (int i = 0; i < 5; i++)
            add_random_request(&dice, &stream, &expected);
        assert_parses_in_random_pieces(&dice, buffer_slice(&stream), buffer_slice(&expected));
        buffer_free(&stream);
        buffer_free(&expected);
    }
}

static void damaged_requests_parse_the_same_whole_as_in_pieces(void **state) {
    (void)state;
    struct dice dice = dice_from_environment();
    size_t refused = 0;
    for (int round = 0; round < RANDOM_ROUNDS; round++) {
        struct buffer stream = {0};
        struct buffer intact = {0};
        for (int i = 0; i < 2; i++)
            add_random_request(&dice, &stream, &intact);
        for (size_t hits = 1 + dice_below(&dice, 3); hits > 0; hits--)
            stream.data[dice_below(&dice, stream.len)] = random_syntax(&dice);

        struct reader whole = reader_of(buffer_slice(&stream));
        feed(&whole, stream.len);
        refused += whole.failed;
        assert_parses_in_random_pieces(&dice, whole.stream, buffer_slice(&whole.transcript));
        buffer_free(&whole.transcript);
        buffer_free(&intact);
        buffer_free(&stream);
    }
    assert_in_range(refused, RANDOM_ROUNDS / 10, RANDOM_ROUNDS * 9 / 10);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(arrays_parse_however_they_are_cut),
        cmocka_unit_test(inline_commands_parse_however_they_are_cut),
        cmocka_unit_test(blank_lines_and_empty_arrays_have_no_arguments),
        cmocka_unit_test(malformed_frames_get_the_same_error_however_they_are_cut),
        cmocka_unit_test(lengths_at_their_limits_are_awaited),
        cmocka_unit_test(a_line_may_reach_its_limit_but_not_pass_it),
        cmocka_unit_test(an_announced_length_allocates_nothing),
        cmocka_unit_test(an_unfinished_request_is_not_checked_again_from_its_start),
        cmocka_unit_test(random_requests_come_out_as_they_went_in),
        cmocka_unit_test(damaged_requests_parse_the_same_whole_as_in_pieces),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
