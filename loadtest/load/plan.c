/* A stream's settings come from, in rising order: redis-benchmark's defaults, its workload's, the
 * flags, and its own suffixes. A companion ignores the flags, and takes its owner's keys. */
#include "loadtest/load/plan.h"

#include <openssl/sha.h>

#include "base/mem.h"
#include "loadtest/load/console.h"
#include "loadtest/load/workloads/catalog.h"

enum {
    BATCH_MAX_BYTES = 1 << 30, /* what one client may have to hold for one write */
    BLOCK_SETTINGS = 1 << SETTING_LENGTH | 1 << SETTING_READS | 1 << SETTING_CONFLICT_AT,
};

static const struct settings base_settings = {
    .clients = 50, .requests = 100000, .value_bytes = 3, .pipeline = 1, .threads = 1};

static const struct workload own_command = {.name = "command"};

int test_find_stream(const struct test *test, const char *workload) {
    for (size_t i = 0; workload && i < test->stream_count; i++) {
        if (strcmp(test->streams[i].workload->name, workload) == 0)
            return (int)i;
    }
    return -1;
}

static unsigned settings_taken_by(const struct workload *workload) {
    return ~(unsigned)BLOCK_SETTINGS | settings_parse(workload->defaults).given;
}

static const char *first_setting_in(unsigned mask) {
    return setting_name((enum setting)__builtin_ctz(mask));
}

/* Until settle(), a stream's settings are only its own suffixes. */
static void add_stream(struct test *test, const struct workload *workload, const char *suffixes) {
    if (test_find_stream(test, workload->name) >= 0)
        console_misuse("%s is in one mix twice", workload->name);
    if (test->stream_count == TEST_MAX_STREAMS)
        console_misuse("a mix has at most %d workloads", TEST_MAX_STREAMS);
    struct settings own = settings_parse(suffixes);
    unsigned refused = own.given & ~settings_taken_by(workload);
    if (refused)
        console_misuse("%s has no setting '%s'", workload->name, first_setting_in(refused));
    if (test->stream_count > 0 && settings_has(&own, SETTING_REQUESTS))
        console_misuse("only the first workload of a mix counts requests");
    test->streams[test->stream_count++] = (struct stream){
        .workload = workload, .name = console_printable(slice_of(workload->name)), .settings = own};
}

static const struct stream *owner_of(const struct test *test, const struct stream *stream) {
    for (size_t i = 0; i < test->stream_count; i++) {
        const char *companion = test->streams[i].workload->companion;
        if (companion && strcmp(companion, stream->workload->name) == 0)
            return &test->streams[i];
    }
    return NULL;
}

/* Afterwards `given` holds only what the user set. */
static void settle(struct stream *stream, const struct settings *flags) {
    struct settings own = stream->settings, defaults = settings_parse(stream->workload->defaults);
    struct settings *settings = &stream->settings;
    *settings = base_settings;
    settings_overlay(settings, &defaults, ~0u);
    settings->given = 0;
    settings_overlay(settings, flags, settings_taken_by(stream->workload));
    settings_overlay(settings, &own, ~0u);

    if (settings->keys == 0 && settings_has(&defaults, SETTING_KEYS))
        console_misuse("%s needs at least one key", stream->name);
    if (settings->pipeline > 1 && stream->workload->interactive)
        console_misuse("%s waits for each reply, and cannot be pipelined", stream->name);
    if (settings->threads > settings->clients)
        settings->threads = settings->clients;
}

static void settle_companion(struct stream *stream, const struct stream *owner) {
    if (settings_has(&stream->settings, SETTING_KEYS))
        console_misuse("%s takes its keys from %s", stream->name, owner->name);
    struct settings defaults = settings_parse(owner->workload->companion_defaults);
    settle(stream, &defaults);
    stream->settings.keys = owner->settings.keys;
}

static struct buffer random_letters(size_t len) {
    struct buffer letters = {0};
    buffer_reserve(&letters, len);
    struct random random = {0};
    while (letters.len < len)
        letters.data[letters.len++] = (char)('a' + random_below(&random, 26));
    return letters;
}

static struct buffer digest_of(const char *script) {
    unsigned char bytes[SHA_DIGEST_LENGTH];
    SHA1((const unsigned char *)script, strlen(script), bytes);
    struct buffer digits = {0};
    for (size_t i = 0; i < sizeof bytes; i++)
        buffer_printf(&digits, "%02x", bytes[i]);
    return digits;
}

static void render_commands(struct stream *stream) {
    const char *script = stream->workload->script;
    struct buffer value = script ? digest_of(script) : random_letters(stream->settings.value_bytes);
    const char *const *lines = stream->workload->commands;
    for (size_t i = 0; i < WORKLOAD_MAX_COMMANDS && lines[i]; i++)
        stream->commands[i] = template_from_line(lines[i], buffer_slice(&value));
    buffer_free(&value);
}

static void check_batch_size(const struct stream *stream) {
    size_t longest = 0;
    for (size_t i = 0; i < WORKLOAD_MAX_COMMANDS; i++) {
        if (stream->commands[i].bytes.len > longest)
            longest = stream->commands[i].bytes.len;
    }
    const struct settings *settings = &stream->settings;
    double commands =
        (double)settings->pipeline * (double)(settings->length ? settings->length : 1);
    if (commands * (double)longest > BATCH_MAX_BYTES)
        console_misuse("one pipeline of %s would be over %d MB", stream->name,
                       BATCH_MAX_BYTES >> 20);
}

static void set_limits(struct test *test, double duration_seconds) {
    const struct stream *lead = &test->streams[0];
    if (lead->workload->sweeps) {
        test->requests = lead->settings.keys;
        return;
    }
    bool counted = duration_seconds == 0 || settings_has(&lead->settings, SETTING_REQUESTS);
    test->requests = counted ? lead->settings.requests : UINT64_MAX;
    test->duration_seconds = duration_seconds;
}

static void complete(struct test *test, const struct plan_request *request) {
    for (size_t i = 0; i < test->stream_count; i++) {
        const char *companion = test->streams[i].workload->companion;
        if (companion && test_find_stream(test, companion) < 0)
            add_stream(test, catalog_find(companion), NULL);
        if (owner_of(test, &test->streams[i]) == NULL)
            settle(&test->streams[i], &request->flags);
    }
    for (size_t i = 0; i < test->stream_count; i++) {
        struct stream *stream = &test->streams[i];
        const struct stream *owner = owner_of(test, stream);
        if (owner && i == 0)
            console_misuse("%s runs beside %s: name it second", stream->name, owner->name);
        if (owner)
            settle_companion(stream, owner);
        stream->keyspace = keyspace_make(stream->settings.keys, stream->settings.zipf);
        render_commands(stream);
        check_batch_size(stream);
    }
    set_limits(test, request->duration_seconds);
}

static struct test *add_test(struct plan *plan, const char *name) {
    if (plan->count == plan->capacity)
        plan->tests = mem_grow(plan->tests, &plan->capacity, plan->count + 1, sizeof *plan->tests);
    struct test *test = &plan->tests[plan->count++];
    *test = (struct test){.name = console_printable(slice_of(name))};
    return test;
}

/* Adds redis-benchmark's tests that are called `family` or `family_SOMETHING`; all, for NULL. */
static bool add_standard(struct plan *plan, const char *family) {
    size_t before = plan->count, len = family ? strlen(family) : 0;
    const struct workload *row;
    for (size_t i = 0; (row = catalog_at(i)); i++) {
        if (row->standard && (!family || (strncasecmp(row->name, family, len) == 0 &&
                                          (row->name[len] == '_' || row->name[len] == '\0'))))
            add_stream(add_test(plan, row->name), row, NULL);
    }
    return plan->count > before;
}

static void add_mix(struct plan *plan, char *mix) {
    struct test *test = add_test(plan, mix);
    while (mix) {
        char *suffixes = strsep(&mix, "+");
        const char *name = strsep(&suffixes, ":");
        const struct workload *workload = catalog_find(name);
        if (workload == NULL)
            console_misuse("unknown workload '%s' (see --help)", name);
        add_stream(test, workload, suffixes);
    }
}

static void add_listed(struct plan *plan, const char *list) {
    struct buffer copy = {0};
    buffer_printf(&copy, "%s", list);
    for (char *rest = copy.data; rest;) {
        char *item = strsep(&rest, ",");
        if (!add_standard(plan, item))
            add_mix(plan, item);
    }
    buffer_free(&copy);
}

static void add_own_command(struct plan *plan, char **command, size_t count) {
    struct slice *words = mem_alloc_zeroed(count, sizeof *words);
    struct buffer title = {0};
    for (size_t i = 0; i < count; i++) {
        words[i] = slice_of(command[i]);
        buffer_printf(&title, "%s%s", i ? " " : "", command[i]);
    }
    struct test *test = add_test(plan, title.data);
    test->streams[test->stream_count++] = (struct stream){
        .workload = &own_command,
        .name = console_printable(buffer_slice(&title)),
        .commands = {template_from_words(words, count)},
    };
    buffer_free(&title);
    free(words);
}

struct plan plan_make(const struct plan_request *request) {
    struct plan plan = {0};
    if (request->command_words > 0)
        add_own_command(&plan, request->command, request->command_words);
    else if (request->tests)
        add_listed(&plan, request->tests);
    else
        add_standard(&plan, NULL);

    unsigned unused = request->flags.given;
    for (struct test *test = plan.tests; test < plan.tests + plan.count; test++) {
        complete(test, request);
        for (size_t i = 0; i < test->stream_count; i++)
            unused &= ~settings_taken_by(test->streams[i].workload);
    }
    if (unused)
        console_misuse("none of these workloads takes --%s", first_setting_in(unused));
    return plan;
}

void plan_free(struct plan *plan) {
    for (struct test *test = plan->tests; test < plan->tests + plan->count; test++) {
        for (size_t i = 0; i < test->stream_count; i++) {
            for (size_t j = 0; j < WORKLOAD_MAX_COMMANDS; j++)
                template_free(&test->streams[i].commands[j]);
            free(test->streams[i].name);
        }
        free(test->name);
    }
    free(plan->tests);
}
