#include "server/access/user_file.h"

#include <pthread.h>

#include "base/mem.h"
#include "server/host/file.h"

enum {
    FILE_MAX_BYTES = 64 << 20
};

/* So that of two saves, the later list is the one that stays. */
static pthread_mutex_t save_mutex = PTHREAD_MUTEX_INITIALIZER;

/* Only a command's rule is quoted. Any other may be a password, or a piece of one. */
static void explain(const struct rule_error *error, struct buffer *why) {
    struct slice rule = buffer_slice(&error->rule);
    if (error->why == NULL)
        buffer_printf(why, "Unmatched parenthesis in selector definition");
    else if (rule.data[0] == '+' || rule.data[0] == '-')
        buffer_printf(why, "Error in applying operation '%.*s': %s", (int)rule.len, rule.data,
                      error->why);
    else
        buffer_printf(why, "%s", error->why);
}

/* `words` is a name, and then its rules. */
static bool add_user(struct roster *roster, const struct config *config, const struct slice *words,
                     size_t count, struct buffer *why) {
    if (words[0].len == 0 || !rule_is_one_word(words[0])) {
        buffer_printf(why, "Usernames can't contain spaces or null characters");
        return false;
    }
    if (roster_find(roster, words[0])) {
        buffer_printf(why, "Duplicate user '%.*s' found", (int)words[0].len, words[0].data);
        return false;
    }
    bool has_all_channels = config_value(&config->access.has_all_channels);
    struct user *user = user_create(words[0], has_all_channels);
    roster_put(roster, user);
    struct rule_error error;
    if (user_apply(user, words + 1, count - 1, has_all_channels, &error))
        return true;
    explain(&error, why);
    buffer_free(&error.rule);
    return false;
}

static bool read_directives(struct roster *roster, const struct config *config,
                            struct buffer *why) {
    size_t why_len = why->len;
    for (size_t i = 0; i < config->access.users.count; i++) {
        const struct config_line *line = &config->access.users.items[i];
        buffer_printf(why, "%s: ", line->place);
        if (!add_user(roster, config, line->words, line->count, why))
            return false;
        why->len = why_len;
    }
    return true;
}

/* This file has no quoting, so a password may hold quotes. */
static bool read_line(struct roster *roster, const struct config *config, struct slice line,
                      struct buffer *why) {
    struct slice *words = mem_alloc((line.len / 2 + 1) * sizeof *words);
    size_t count = 0;
    for (struct slice word; rule_next_word(&line, &word);)
        words[count++] = word;
    bool is_read = count == 0 || words[0].data[0] == '#';
    if (!is_read && (count < 2 || !slice_is(words[0], "user")))
        buffer_printf(why, "a line should start with user keyword followed by the username");
    else if (!is_read)
        is_read = add_user(roster, config, words + 1, count - 1, why);
    free(words);
    return is_read;
}

static bool read_lines(struct roster *roster, const struct config *config, const char *path,
                       struct slice text, struct buffer *why) {
    static const char utf8_mark[] = "\xEF\xBB\xBF";
    size_t at = sizeof utf8_mark - 1;
    if (text.len < at || memcmp(text.data, utf8_mark, at) != 0)
        at = 0;
    size_t why_len = why->len;
    for (size_t number = 1; at < text.len; number++) {
        const char *newline = memchr(text.data + at, '\n', text.len - at);
        size_t end = newline ? (size_t)(newline - text.data) : text.len;
        buffer_printf(why, "%s:%zu: ", path, number);
        if (!read_line(roster, config, (struct slice){text.data + at, end - at}, why))
            return false;
        why->len = why_len;
        at = end + 1;
    }
    return true;
}

static bool read_file(struct roster *roster, const struct config *config, struct buffer *why) {
    struct buffer path = config_text(&config->access.acl_file);
    struct buffer text = {0};
    int error = file_read(path.data, FILE_MAX_BYTES, &text);
    if (error)
        buffer_printf(why, "Error loading ACLs, opening file '%s': %s", path.data, strerror(error));
    bool is_read = !error && read_lines(roster, config, path.data, buffer_slice(&text), why);
    buffer_free(&text);
    buffer_free(&path);
    return is_read;
}

bool user_file_load(const struct config *config, struct buffer *why) {
    struct roster roster = {0};
    if (!(config->access.acl_file.len ? read_file : read_directives)(&roster, config, why)) {
        roster_free(&roster);
        return false;
    }
    if (roster_find(&roster, slice_of(DEFAULT_USER)) == NULL) {
        struct buffer password = config_text(&config->access.password);
        roster_put(&roster, users_make_default(buffer_slice(&password)));
        buffer_free(&password);
    }
    users_replace_all(&roster);
    return true;
}

static void describe_all(struct buffer *text) {
    struct roster roster = users_list();
    for (size_t i = 0; i < roster.count; i++) {
        user_describe(roster.users[i], text);
        buffer_printf(text, "\n");
    }
    roster_free(&roster);
}

bool user_file_save(const struct config *config, struct buffer *why) {
    struct buffer path = config_text(&config->access.acl_file);
    struct buffer text = {0};
    pthread_mutex_lock(&save_mutex);
    describe_all(&text);
    int error = file_replace(path.data, buffer_slice(&text));
    pthread_mutex_unlock(&save_mutex);
    if (error)
        buffer_printf(why, "%s: %s", path.data, strerror(error));
    buffer_free(&text);
    buffer_free(&path);
    return error == 0;
}
