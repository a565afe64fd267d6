#include "server/access/secrets.h"

#include "protocol/words.h"
#include "tests/unit/base/checks.h"

/* In `expected`, "?" stands for the placeholder. */
static void check(const char *command_name, const char *line, const char *expected) {
    struct arena arena = {0};
    struct command command = {command_name};
    struct slice *argv;
    size_t argc;
    assert_true(words_split(slice_of(line), &arena, &argv, &argc));
    struct slice *shown = arena_alloc(&arena, argc * sizeof *shown);
    secrets_redact(&(struct request){&command, argv, argc}, shown);

    struct buffer text = {0};
    for (size_t i = 0; i < argc; i++) {
        struct slice word = slice_is(shown[i], SECRET_PLACEHOLDER) ? slice_of("?") : shown[i];
        buffer_printf(&text, "%s%.*s", i > 0 ? " " : "", (int)word.len, word.data);
    }
    assert_string_equal(text.data, expected);
    assert_true(secrets_are_possible(&command) || strcmp(line, expected) == 0);
    buffer_free(&text);
    arena_free(&arena);
}

static void passwords_are_hidden_and_the_rest_is_shown(void **state) {
    (void)state;
    check("set", "SET auth p", "SET auth p");
    check("auth", "AUTH u p", "AUTH ? ?");
    check("hello", "HELLO 3 auth u p SETNAME n", "HELLO 3 auth ? ? SETNAME n");
    check("acl|setuser", "ACL SETUSER u on >p", "ACL SETUSER ? ? ?");
    check("config|set", "CONFIG SET timeout 1 RequirePass p", "CONFIG SET timeout 1 RequirePass ?");
    check("config|set", "CONFIG SET tls-key-file-pass p", "CONFIG SET tls-key-file-pass ?");
    check("migrate", "MIGRATE h 1 auth 0 9 AUTH2 u p COPY", "MIGRATE h 1 auth 0 9 AUTH2 ? ? COPY");
    check("migrate", "MIGRATE h 1 k 0 9 AUTH keys KEYS auth b",
          "MIGRATE h 1 k 0 9 AUTH ? KEYS auth b");
}

static void a_mistyped_request_gives_nothing_away(void **state) {
    (void)state;
    check("hello", "HELLO AUTH p", "HELLO AUTH ?");
    check("config|set", "CONFIG SET requirepas p", "CONFIG SET requirepas ?");
    check("config|set", "CONFIG SET timeout requirepass p", "CONFIG SET timeout ? ?");
    check("migrate", "MIGRATE h 1 k 0 9 AUTH2 p", "MIGRATE h 1 k 0 9 AUTH2 ?");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(passwords_are_hidden_and_the_rest_is_shown),
        cmocka_unit_test(a_mistyped_request_gives_nothing_away),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
