#include "protocol/words.h"

#include "base/buffer.h"
#include "base/mem.h"
#include "tests/unit/base/checks.h"

/* `expected` is "<word><word>", or "!" for a refusal. The copy lets ASan see a read past the end.
 */
static void assert_splits(struct slice line, struct slice expected) {
    char *copy = memcpy(mem_alloc(line.len), line.data, line.len);
    struct arena arena = {0};
    struct buffer actual = {0};
    struct slice *words;
    size_t count;
    if (words_split((struct slice){copy, line.len}, &arena, &words, &count)) {
        for (size_t i = 0; i < count; i++) {
            buffer_append(&actual, "<", 1);
            buffer_append(&actual, words[i].data, words[i].len);
            buffer_append(&actual, ">", 1);
        }
    } else {
        buffer_append(&actual, "!", 1);
    }
    assert_slice_equal(buffer_slice(&actual), expected);
    buffer_free(&actual);
    arena_free(&arena);
    free(copy);
}

static void any_white_space_separates_words(void **state) {
    (void)state;
    assert_splits(BYTES(""), BYTES(""));
    assert_splits(BYTES(" \t\r\n"), BYTES(""));
    assert_splits(BYTES("a b\tc\rd\ne"), BYTES("<a><b><c><d><e>"));
    assert_splits(BYTES("  a\\n   \xff  "), BYTES("<a\\n><\xff>"));
}

static void double_quotes_take_escapes(void **state) {
    (void)state;
    assert_splits(BYTES("\"\" \"a 'b'\""), BYTES("<><a 'b'>"));
    assert_splits(BYTES("\"\\n\\r\\t\\b\\a\\\"\\\\\\q\""), BYTES("<\n\r\t\b\a\"\\q>"));
    assert_splits(BYTES("\"\\x00\\xfF\\x4a\""), BYTES("<\0\xffJ>"));
    assert_splits(BYTES("\"\\xg0\\x4\""), BYTES("<xg0x4>"));
}

static void single_quotes_escape_only_themselves(void **state) {
    (void)state;
    assert_splits(BYTES("'' 'it\\'s' '\\n\\x41\"'"), BYTES("<><it's><\\n\\x41\">"));
}

static void a_quote_may_open_within_a_word_but_must_end_it(void **state) {
    (void)state;
    assert_splits(BYTES("a\"b c\" d'e'"), BYTES("<ab c><de>"));
    assert_splits(BYTES("\"a\"b"), BYTES("!"));
    assert_splits(BYTES("'a''b'"), BYTES("!"));
}

static void an_open_quote_is_refused_wherever_the_line_ends(void **state) {
    (void)state;
    const char *lines[] = {"\"a\\x41\\\"\\\\\"", "'a\\'b'"};
    for (size_t i = 0; i < COUNT_OF(lines); i++) {
        for (size_t len = 1; len < strlen(lines[i]); len++)
            assert_splits((struct slice){lines[i], len}, BYTES("!"));
    }
}

static void a_nul_ends_the_line(void **state) {
    (void)state;
    assert_splits(BYTES("a b\0c \"d"), BYTES("<a><b>"));
    assert_splits(BYTES("\"a\0\""), BYTES("!"));
}

static void any_bytes_survive_quoting(void **state) {
    (void)state;
    struct dice dice = dice_from_environment();
    for (int round = 0; round < 2000; round++) {
        struct buffer line = {0};
        struct buffer expected = {0};
        for (size_t words = dice_below(&dice, 6); words > 0; words--) {
            buffer_printf(&line, " \"");
            buffer_printf(&expected, "<");
            for (size_t len = dice_below(&dice, 10); len > 0; len--) {
                unsigned char byte = (unsigned char)dice_below(&dice, 256);
                if (byte == 0 || byte == '"' || byte == '\\' || dice_below(&dice, 2))
                    buffer_printf(&line, "\\x%02x", byte);
                else
                    buffer_append(&line, &byte, 1);
                buffer_append(&expected, &byte, 1);
            }
            buffer_printf(&line, "\"");
            buffer_printf(&expected, ">");
        }
        assert_splits(buffer_slice(&line), buffer_slice(&expected));
        buffer_free(&line);
        buffer_free(&expected);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_white_space_separates_words),
        cmocka_unit_test(double_quotes_take_escapes),
        cmocka_unit_test(single_quotes_escape_only_themselves),
        cmocka_unit_test(a_quote_may_open_within_a_word_but_must_end_it),
        cmocka_unit_test(an_open_quote_is_refused_wherever_the_line_ends),
        cmocka_unit_test(a_nul_ends_the_line),
        cmocka_unit_test(any_bytes_survive_quoting),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
