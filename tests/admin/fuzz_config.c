/* Random configuration files and values, made from the table of settings. scripts/fuzz runs this
 * with many seeds. Nothing here enters a directory or reads a file that it did not write. */
#include <unistd.h>

#include "protocol/words.h"
#include "server/config/file.h"
#include "server/config/kinds.h"
#include "server/config/rewrite.h"
#include "tests/unit/base/checks.h"

enum {
    FILE_ROUNDS = 1500,
    REWRITE_ROUNDS = 40,
    WORD_ROUNDS = 3000,
    MOST_LINES = 6,
    MOST_WORD_BYTES = 12,
};

static const char *pick(struct dice *dice, const char *const *texts, size_t count) {
    return texts[dice_below(dice, count)];
}

static char random_byte(struct dice *dice) {
    static const char syntax[] = " \t\r\n\"'\\#x019-kb\xEF\xBB\xBF\xFF\xFE"; /* and its NUL */
    return dice_below(dice, 4) ? syntax[dice_below(dice, sizeof syntax)]
                               : (char)dice_below(dice, 256);
}

static void add_random_bytes(struct dice *dice, struct buffer *text) {
    for (size_t i = dice_below(dice, MOST_WORD_BYTES); i > 0; i--)
        buffer_append(text, &(char){random_byte(dice)}, 1);
}

static void add_value(struct dice *dice, const struct setting *setting, struct buffer *text) {
    static const char *const likely[] = {
        "yes",   "no",           "1", "2", "77", "-1", "2mb", "9223372036854775807", "60 5", "KEA",
        "::1 *", "normal 1 2 3", "",
    };
    size_t choice = dice_below(dice, 4);
    if (choice == 0 && setting->initial)
        buffer_printf(text, "%s", setting->initial);
    else if (choice == 1 || setting->kind == &kind_text)
        add_random_bytes(dice, text);
    else
        buffer_printf(text, "%s", pick(dice, likely, COUNT_OF(likely)));
}

static const struct setting *random_setting(struct dice *dice) {
    return settings_at(dice_below(dice, settings_count()));
}

static void add_line(struct dice *dice, struct buffer *text) {
    static const char *const endings[] = {"\n",  "\n",         "\r\n",    "\r",
                                          " \n", "\n# it's\n", "\nhz 9\n"};
    const struct setting *setting = random_setting(dice);
    struct buffer value = {0};
    if (setting->initial && dice_below(dice, 3))
        buffer_printf(&value, "%s", setting->initial);
    else
        add_value(dice, setting, &value);
    buffer_printf(text, "%s%c", setting->name, dice_below(dice, 2) ? ' ' : '\t');
    config_quote(text, buffer_slice(&value));
    buffer_printf(text, "%s", pick(dice, endings, COUNT_OF(endings)));
    buffer_free(&value);
}

/* Closes `file`. */
static bool load(struct config *config, FILE *file) {
    struct config_loader loader = {.is_trial = true};
    struct buffer why = {0};
    assert_non_null(file);
    settings_init(config, true);
    config_loader_start(&loader, config, "/nowhere");
    bool loaded = config_load_file(&loader, file, "fuzz.conf", &why);
    if (loaded)
        assert_int_equal(why.len, 0);
    else
        assert_true(why.data && strstr(why.data, "fuzz.conf:") == why.data);
    config_loader_free(&loader);
    buffer_free(&why);
    fclose(file);
    return loaded;
}

static void any_word_reads_back_as_it_was_quoted(void **state) {
    (void)state;
    struct dice dice = dice_from_environment();
    for (int round = 0; round < WORD_ROUNDS; round++) {
        struct buffer word = {0}, line = {0};
        struct arena arena = {0};
        struct slice *words;
        size_t count;
        add_random_bytes(&dice, &word);
        config_quote(&line, buffer_slice(&word));
        assert_true(words_split(buffer_slice(&line), &arena, &words, &count));
        assert_int_equal(count, 1);
        assert_slice_equal(words[0], buffer_slice(&word));
        arena_free(&arena);
        buffer_free(&word);
        buffer_free(&line);
    }
}

static void a_damaged_file_loads_or_is_refused_with_its_place(void **state) {
    (void)state;
    struct dice dice = dice_from_environment();
    size_t refused = 0;
    for (int round = 0; round < FILE_ROUNDS; round++) {
        struct buffer text = {0};
        add_line(&dice, &text);
        for (size_t lines = dice_below(&dice, MOST_LINES); lines > 0; lines--)
            add_line(&dice, &text);
        for (size_t hits = dice_below(&dice, 3); hits > 0; hits--)
            text.data[dice_below(&dice, text.len)] = random_byte(&dice);
        struct config config;
        refused += !load(&config, fmemopen(text.data, text.len, "r"));
        config_free(&config);
        buffer_free(&text);
    }
    assert_in_range(refused, FILE_ROUNDS / 10, FILE_ROUNDS * 9 / 10);
}

static void list_value(void *context, size_t index, struct slice value) {
    buffer_printf(context, "\n%s ", settings_at(index)->name);
    config_quote(context, value);
}

static void assert_same_settings(const struct config *a, const struct config *b) {
    struct buffer values[2] = {0};
    settings_read(a, list_value, &values[0]);
    settings_read(b, list_value, &values[1]);
    assert_slice_equal(buffer_slice(&values[0]), buffer_slice(&values[1]));
    buffer_free(&values[0]);
    buffer_free(&values[1]);
}

static bool change_a_setting(struct dice *dice, struct config *config) {
    const struct setting *setting = random_setting(dice);
    struct buffer value = {0};
    add_value(dice, setting, &value);
    struct settings_refusal refusal = {0};
    struct slice pair[] = {slice_of(setting->name), buffer_slice(&value)};
    bool is_changed = settings_update(config, pair, 1, false, &refusal);
    buffer_free(&refusal.why);
    buffer_free(&value);
    return is_changed;
}

static void a_rewritten_file_loads_to_the_same_settings(void **state) {
    (void)state;
    struct dice dice = dice_from_environment();
    char path[] = "/tmp/capr-fuzz-XXXXXX";
    close(mkstemp(path));
    struct config running;
    settings_init(&running, true);
    running.file_path = strdup(path);
    running.process.start_directory = strdup("/nowhere");

    size_t changes = 0;
    for (int round = 0; round < REWRITE_ROUNDS; round++) {
        for (int i = 0; i < 100; i++)
            changes += change_a_setting(&dice, &running);
        struct buffer why = {0};
        if (!config_rewrite(&running, &why))
            fail_msg("%s", why.data);
        struct config restarted;
        assert_true(load(&restarted, fopen(path, "re")));
        assert_same_settings(&restarted, &running);
        config_free(&restarted);
    }
    assert_in_range(changes, REWRITE_ROUNDS * 10, REWRITE_ROUNDS * 90);
    config_free(&running);
    unlink(path);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_word_reads_back_as_it_was_quoted),
        cmocka_unit_test(a_damaged_file_loads_or_is_refused_with_its_place),
        cmocka_unit_test(a_rewritten_file_loads_to_the_same_settings),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
