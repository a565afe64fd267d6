/* capr-kvd [file.conf] [-] [--name value...]...
 * The file comes first, then standard input, then the flags, and the later wins. */
#include <errno.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/mem.h"
#include "protocol/words.h"
#include "server/config/file.h"
#include "server/config/kinds.h"
#include "server/host/log.h"

static const char *shown_default(const struct setting *setting) {
    if (setting->initial == NULL)
        return "the CPUs that it may use";
    return setting->initial[0] ? setting->initial : "\"\"";
}

/* The man page is made from this text. */
static void print_setting(const struct setting *setting) {
    printf("  --%s %s\n", setting->name, setting->kind->placeholder);
    if (setting->alias_of)
        printf("      Another name for %s.\n", setting->alias_of->name);
    else if (setting->kind->show == NULL)
        printf("      %s\n", setting->help);
    else
        printf("      %s\n      Default: %s\n", setting->help, shown_default(setting));
}

static void print_help(void) {
    printf("Usage: capr-kvd [file.conf] [-] [--name value...]...\n"
           "       capr-kvd --check-data | --repair-data [folder]\n"
           "       capr-kvd -h | --help | -v | --version\n\n"
           "A transactional key-value server that speaks Redis's protocol.\n"
           "The file has a setting to a line, without the dashes; - reads more of them from\n"
           "standard input. Flags override both.\n"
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
            printf("  --%s %s\n", setting->name, shown_default(setting));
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

/* What is left of the arguments, and the sources that have been taken off them. */
struct arguments {
    char **next;
    char **end;
    const char *file;
    bool reads_input;
};

static struct arguments sort_arguments(int argc, char **argv) {
    struct arguments arguments = {argv + 1, argv + argc};
    if (arguments.next < arguments.end && arguments.next[0][0] != '-')
        arguments.file = *arguments.next++;
    if (arguments.next == arguments.end)
        return arguments;
    arguments.reads_input = true;
    if (strcmp(arguments.next[0], "-") == 0)
        arguments.next++;
    else if (strcmp(arguments.end[-1], "-") == 0)
        arguments.end--;
    else
        arguments.reads_input = false;
    return arguments;
}

/* A first value may start with dashes, as a password might, unless it names a setting. */
static bool is_value(const char *argument, bool is_first) {
    if (!is_flag(argument))
        return true;
    struct slice name = {argument + 2, strcspn(argument + 2, " =")};
    return is_first && !config_is_directive(name);
}

/* Takes a flag and its values. Compose files often have "--name value" as one argument. */
static bool load_flag(struct config_loader *loader, struct arguments *arguments,
                      struct buffer *why) {
    struct arena arena = {0};
    struct slice flag = slice_of(*arguments->next++ + 2);
    struct slice *joined;
    size_t count;
    if (!words_split(flag, &arena, &joined, &count) || count == 0) {
        joined = &flag;
        count = 1;
    }
    size_t most = count + (size_t)(arguments->end - arguments->next) + 1;
    struct slice *words = arena_alloc(&arena, most * sizeof *words);
    memcpy(words, joined, count * sizeof *words);

    /* They also lose the empty argument of `--save ""`, and Redis forgives that. */
    bool may_be_bare = slice_is(words[0], "save");
    while (arguments->next < arguments->end &&
           is_value(*arguments->next, count == 1 && !may_be_bare))
        words[count++] = slice_of(*arguments->next++);
    if (count == 1 && may_be_bare)
        words[count++] = slice_of("");

    bool loaded = config_load_flag(loader, words, count, why);
    arena_free(&arena);
    return loaded;
}

static bool load_named_file(struct config_loader *loader, const char *path, struct buffer *why) {
    FILE *file = fopen(path, "re");
    if (file == NULL) {
        buffer_printf(why, "%s: %s", path, strerror(errno));
        return false;
    }
    /* Now, since `dir` changes what the path means. A pipe cannot be rewritten. */
    struct stat status;
    if (fstat(fileno(file), &status) == 0 && S_ISREG(status.st_mode))
        loader->config->file_path = realpath(path, NULL);
    bool loaded = config_load_file(loader, file, path, why);
    fclose(file);
    return loaded;
}

static bool load_arguments(struct config_loader *loader, struct arguments arguments,
                           struct buffer *why) {
    if (arguments.file && !load_named_file(loader, arguments.file, why))
        return false;
    if (arguments.reads_input && !config_load_file(loader, stdin, "standard input", why))
        return false;
    if (arguments.next < arguments.end && !is_flag(*arguments.next)) {
        buffer_printf(why, "%s: expected a flag such as --port; see --help", *arguments.next);
        return false;
    }
    while (arguments.next < arguments.end) {
        if (!load_flag(loader, &arguments, why))
            return false;
    }
    return true;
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

    struct arguments arguments = sort_arguments(argc, argv);
    settings_init(config, arguments.file || arguments.reads_input);
    char *directory = getcwd(NULL, 0);
    config->process.start_directory = directory ? directory : strdup(".");

    struct config_loader loader = {0};
    struct buffer why = {0};
    config_loader_start(&loader, config, config->process.start_directory);
    bool loaded = load_arguments(&loader, arguments, &why);
    config_loader_free(&loader);
    if (loaded)
        return;
    log_refusal("%s", why.data);
    buffer_free(&why);
    config_free(config);
    exit(EXIT_FAILURE);
}
