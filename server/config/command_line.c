/* capr-kvd [file.conf] [--name value...]...
 * Flags are applied after the file, so they win. */
#include <ctype.h>
#include <stdio.h>

#include "base/mem.h"
#include "server/config/file.h"
#include "server/config/kinds.h"

static void print_setting(const struct setting *setting) {
    printf("  --%s %s\n      %s\n      Default: %s\n", setting->name, setting->kind->placeholder,
           setting->help, setting->initial ? setting->initial : "the CPUs that it may use");
}

static void print_help(void) {
    printf("Usage: capr-kvd [file.conf] [--name value...]...\n"
           "       capr-kvd -h | --help | -v | --version\n\n"
           "A transactional key-value server that speaks Redis's protocol.\n"
           "The file has a setting to a line, without the dashes. Flags override it.\n"
           "BYTES may end in k, m, g (powers of 1000) or kb, mb, gb (powers of 1024).\n\n"
           "Settings:\n");
    for (size_t i = 0; i < settings_count(); i++) {
        const struct setting *setting = settings_at(i);
        if (setting->kind != &kind_unimplemented)
            print_setting(setting);
    }
    printf("\nRedis's settings for features that are not implemented take only these values:\n");
    for (size_t i = 0; i < settings_count(); i++) {
        const struct setting *setting = settings_at(i);
        if (setting->kind == &kind_unimplemented)
            printf("  --%s %s\n", setting->name, setting->initial[0] ? setting->initial : "\"\"");
    }
}

static bool is_flag(const char *argument) {
    return strncmp(argument, "--", 2) == 0;
}

/* A short form counts only in first place: later it could be a value. */
static bool has_option(int argc, char **argv, const char *short_form, const char *long_form) {
    for (int i = 1; i < argc; i++) {
        if (strcmp(argv[i], long_form) == 0 || (i == 1 && strcmp(argv[i], short_form) == 0))
            return true;
    }
    return false;
}

/* `arguments` is a flag and its values. */
static bool load_flag(struct config *config, char **arguments, size_t count, struct buffer *why) {
    struct slice *values = mem_alloc_zeroed(count, sizeof *values);
    size_t value_count = 0;
    for (size_t i = 1; i < count; i++)
        values[value_count++] = slice_of(arguments[i]);

    /* Compose files often lose the empty argument of `--save ""`, and Redis forgives that. */
    struct slice name = slice_of(arguments[0] + 2);
    if (value_count == 0 && slice_is(name, "save"))
        values[value_count++] = slice_of("");

    struct buffer cause = {0};
    bool loaded = settings_assign(config, name, values, value_count, &cause);
    if (!loaded)
        buffer_printf(why, "%s: %s", arguments[0], cause.data);
    buffer_free(&cause);
    free(values);
    return loaded;
}

static bool load_arguments(struct config *config, int argc, char **argv, struct buffer *why) {
    int at = 1;
    if (at < argc && argv[at][0] != '-') {
        config->file_path = realpath(argv[at], NULL); /* now, since `dir` changes what it means */
        if (!config_file_load(config, argv[at++], why))
            return false;
    }
    if (at < argc && !is_flag(argv[at])) {
        buffer_printf(why, "%s: expected a flag such as --port; see --help", argv[at]);
        return false;
    }
    while (at < argc) {
        int flag = at++;
        while (at < argc && !is_flag(argv[at]))
            at++;
        if (!load_flag(config, argv + flag, (size_t)(at - flag), why))
            return false;
    }
    return true;
}

/* The message quotes the user's text, which must not drive the terminal. */
static void print_error(struct slice message) {
    struct buffer line = {0};
    for (size_t i = 0; i < message.len; i++) {
        unsigned char c = (unsigned char)message.data[i];
        buffer_printf(&line, iscntrl(c) ? "\\x%02x" : "%c", c);
    }
    fprintf(stderr, "capr-kvd: %s\n", buffer_slice(&line).data);
    buffer_free(&line);
}

void config_from_command_line(struct config *config, int argc, char **argv) {
    if (has_option(argc, argv, "-h", "--help")) {
        print_help();
        exit(EXIT_SUCCESS);
    }
    if (has_option(argc, argv, "-v", "--version")) {
        printf("capr-kvd %s\n", CAPR_VERSION);
        exit(EXIT_SUCCESS);
    }

    settings_init(config);
    struct buffer why = {0};
    if (load_arguments(config, argc, argv, &why))
        return;
    print_error(buffer_slice(&why));
    buffer_free(&why);
    config_free(config);
    exit(EXIT_FAILURE);
}
