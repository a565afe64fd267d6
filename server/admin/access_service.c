#include "server/admin/access_service.h"

#include "server/access/access.h"
#include "server/access/denials.h"
#include "server/access/user_file.h"
#include "server/admin/client.h"
#include "server/commands/table.h"
#include "server/config/settings.h"
#include "server/host/log.h"

/* Returns NULL, or why it cannot. */
static const char *rename_command(const struct config_line *line) {
    if (line->count != 2)
        return "it takes a command and its new name";
    struct slice name = line->words[0];
    const struct command *command = command_find(name);
    const struct command *holder = command_find(line->words[1]);
    if (command == NULL)
        return "No such command";
    if (holder && holder != command)
        return "Target command name already exists";
    command_table_rename(name, line->words[1]);
    return NULL;
}

static bool rename_commands(const struct config_lines *lines, struct buffer *why) {
    for (size_t i = 0; i < lines->count; i++) {
        const char *error = rename_command(&lines->items[i]);
        if (error) {
            buffer_printf(why, "%s: rename-command: %s", lines->items[i].place, error);
            return false;
        }
    }
    return true;
}

/* A default user that is as `requirepass` makes it is left out. Written down, it would outvote a
 * later edit of that setting. */
static bool is_implied(const struct config *config, struct slice description) {
    struct buffer password = config_text(&config->access.password);
    struct user *implied = users_make_default(buffer_slice(&password));
    struct buffer text = {0};
    user_describe(implied, &text);
    bool is_same = slice_equal(buffer_slice(&text), description);
    buffer_free(&text);
    user_release(implied);
    buffer_free(&password);
    return is_same;
}

/* Unlike the ACL file, the configuration file has quoting, and a pattern may need it. */
static void add_quoted_line(struct buffer *text, const char *words) {
    for (const char *at = words; *at; at += *at == ' ') {
        struct slice word = {at, strcspn(at, " ")};
        config_quote(text, word);
        at += word.len;
        buffer_append(text, *at ? " " : "\n", 1);
    }
}

static void list_users(void *config, struct buffer *text) {
    struct roster roster = users_list();
    for (size_t i = 0; i < roster.count; i++) {
        struct buffer line = {0};
        user_describe(roster.users[i], &line);
        if (!is_implied(config, buffer_slice(&line)))
            add_quoted_line(text, line.data);
        buffer_free(&line);
    }
    roster_free(&roster);
}

static bool load_users(struct config *config, struct buffer *why) {
    bool has_file = config->access.acl_file.len > 0;
    if (has_file && config->access.users.count > 0) {
        buffer_printf(why, "users may come from `user` lines or from `aclfile`, but not from both");
        return false;
    }
    if (!user_file_load(config, why))
        return false;
    if (!has_file)
        settings_rewrite_with("user", list_users, config);
    return true;
}

static void describe_client(void *facts, struct session *session, uint64_t client_id,
                            struct buffer *text) {
    if (session)
        client_describe(server_card_of(&(struct call){.session = session}), text);
    else
        client_describe_by_id(&((struct server_facts *)facts)->clients, client_id, text);
    text->len -= text->len > 0; /* its newline */
}

static struct buffer adopted_password;

/* Taking a password back would lose those that ACL has given, and could leave the server open. For
 * the same reason, setting it to what it already is does nothing. */
static void adopt_password(void *context) {
    const struct config *config = context;
    struct buffer password = config_text(&config->access.password);
    if (!slice_equal(buffer_slice(&password), buffer_slice(&adopted_password)))
        users_set_default_password(buffer_slice(&password));
    buffer_free(&adopted_password);
    adopted_password = password;
}

static bool start(struct server_facts *facts, void **state) {
    (void)state;
    struct buffer why = {0};
    users_init(facts->hub);
    bool has_started = rename_commands(&facts->config->access.renamed_commands, &why) &&
                       load_users(facts->config, &why);
    if (has_started) {
        adopted_password = config_text(&facts->config->access.password);
        settings_adopt("requirepass", adopt_password, facts->config);
    } else {
        log_warning("Cannot start: %s", why.data);
    }
    buffer_free(&why);

    denials_init(facts->config, describe_client, facts);
    access_install();
    return has_started;
}

static void report(void *state, const char *section, struct buffer *text) {
    (void)state;
    if (strcmp(section, "Stats") == 0)
        denials_report(text);
}

static void finish(void *state) {
    (void)state;
    denials_clear();
    users_free();
    buffer_free(&adopted_password);
}

const struct service access_service = {start, .report = report, .finish = finish};
