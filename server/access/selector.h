/* One set of permissions: commands, keys and channels. A request needs all three from one. */
#pragma once

#include "base/buffer.h"
#include "server/commands/command.h"

enum key_right {
    RIGHT_READ = 1 << 0,
    RIGHT_WRITE = 1 << 1,
    RIGHTS_ALL = RIGHT_READ | RIGHT_WRITE,
};

struct pattern {
    struct buffer text;
    uint32_t rights; /* key_rights; a channel's pattern has all */
};

struct patterns {
    bool covers_all; /* the list is then empty */
    struct pattern *list;
    size_t count;
};

/* It is about a command or a category. */
struct command_rule {
    bool allows;
    struct buffer name; /* as it was given, in lower case, without the sign */
    uint32_t category;
    const struct command *command;
    size_t subcommand_count;
    size_t first_argument_at; /* in `name`, for "select|0"; otherwise 0 */
};

/* A zeroed one permits nothing. */
struct selector {
    bool allows_by_default;     /* "+@all" */
    struct command_rule *rules; /* the last that is about a request decides */
    size_t rule_count;
    struct patterns keys;
    struct patterns channels;
};

extern const char rule_syntax_error[];

/* Applies a rule such as "+get", "~cache:*" or "resetchannels". Returns NULL, or why it cannot. */
const char *selector_apply(struct selector *selector, struct slice rule);

struct selector selector_copy(const struct selector *selector);
void selector_free(struct selector *selector);

bool selector_permits_everything(const struct selector *selector);

/* Each appends rules that would make that part again; the last, all of it. */
void selector_describe_commands(const struct selector *selector, struct buffer *text);
void selector_describe_keys(const struct selector *selector, struct buffer *text);
void selector_describe_channels(const struct selector *selector, struct buffer *text);
void selector_describe(const struct selector *selector, struct buffer *text);

/* Takes the next word off `rest`, or returns false if only white space is left. Nothing quotes. */
bool rule_next_word(struct slice *rest, struct slice *word);

/* Whether it holds no white space and no NUL, and so stays one word in a file. */
bool rule_is_one_word(struct slice text);
