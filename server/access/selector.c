#include "server/access/selector.h"

#include <ctype.h>

#include "base/mem.h"
#include "server/commands/categories.h"
#include "server/commands/table.h"

const char rule_syntax_error[] = "Syntax error";
static const char unknown_name[] = "Unknown command or category name in ACL";

static struct buffer copy_of(struct slice text) {
    struct buffer copy = {mem_alloc_zeroed(text.len + 1, 1), text.len, text.len + 1};
    memcpy(copy.data, text.data, text.len);
    return copy;
}

static struct slice after(struct slice text, size_t skipped) {
    return (struct slice){text.data + skipped, text.len - skipped};
}

bool rule_next_word(struct slice *rest, struct slice *word) {
    while (rest->len > 0 && isspace((unsigned char)rest->data[0]))
        *rest = after(*rest, 1);
    *word = (struct slice){rest->data, 0};
    while (word->len < rest->len && !isspace((unsigned char)word->data[word->len]))
        word->len++;
    *rest = after(*rest, word->len);
    return word->len > 0;
}

bool rule_is_one_word(struct slice text) {
    for (size_t i = 0; i < text.len; i++) {
        if (text.data[i] == '\0' || isspace((unsigned char)text.data[i]))
            return false;
    }
    return true;
}

/* ---- Keys and channels ---- */

static const char *reset_patterns(struct patterns *patterns, bool covers_all) {
    for (size_t i = 0; i < patterns->count; i++)
        buffer_free(&patterns->list[i].text);
    free(patterns->list);
    *patterns = (struct patterns){covers_all};
    return NULL;
}

static const char *add_pattern(struct patterns *patterns, struct slice text, uint32_t rights) {
    if (!rule_is_one_word(text))
        return rule_syntax_error;
    for (size_t i = 0; i < patterns->count; i++) {
        if (slice_equal(buffer_slice(&patterns->list[i].text), text)) {
            patterns->list[i].rights |= rights;
            return NULL;
        }
    }
    patterns->list = mem_resize(patterns->list, (patterns->count + 1) * sizeof *patterns->list);
    patterns->list[patterns->count++] = (struct pattern){copy_of(text), rights};
    return NULL;
}

/* "~pattern", or "%R~pattern" with R, W or both. */
static const char *add_key_pattern(struct patterns *keys, struct slice rule) {
    if (keys->covers_all)
        return "Adding a pattern after the * pattern (or the 'allkeys' flag) is not valid and does "
               "not have any effect. Try 'resetkeys' to start with an empty list of patterns";
    if (rule.data[0] == '~')
        return add_pattern(keys, after(rule, 1), RIGHTS_ALL);

    uint32_t rights = 0;
    for (size_t at = 1; at < rule.len; at++) {
        int letter = toupper((unsigned char)rule.data[at]);
        if (letter == '~' && rights)
            return add_pattern(keys, after(rule, at + 1), rights);
        uint32_t right = letter == 'R' ? RIGHT_READ : letter == 'W' ? RIGHT_WRITE : 0;
        if (right == 0 || (rights & right))
            break;
        rights |= right;
    }
    return rule_syntax_error;
}

static const char *add_channel_pattern(struct patterns *channels, struct slice rule) {
    if (channels->covers_all)
        return "Adding a pattern after the * pattern (or the 'allchannels' flag) is not valid and "
               "does not have any effect. Try 'resetchannels' to start with an empty list of "
               "channels";
    return add_pattern(channels, after(rule, 1), RIGHTS_ALL);
}

static struct patterns copy_patterns(const struct patterns *patterns) {
    struct patterns copy = *patterns;
    copy.list = mem_alloc_zeroed(copy.count + 1, sizeof *copy.list);
    for (size_t i = 0; i < copy.count; i++) {
        const struct pattern *pattern = &patterns->list[i];
        copy.list[i] = (struct pattern){copy_of(buffer_slice(&pattern->text)), pattern->rights};
    }
    return copy;
}

/* ---- Commands ---- */

static const char *reset_commands(struct selector *selector, bool allows) {
    for (size_t i = 0; i < selector->rule_count; i++)
        buffer_free(&selector->rules[i].name);
    free(selector->rules);
    selector->rules = NULL;
    selector->rule_count = 0;
    selector->allows_by_default = allows;
    return NULL;
}

/* Fills in what the rule is about. */
static const char *resolve(struct command_rule *rule, struct slice name) {
    if (name.len > 0 && name.data[0] == '@') {
        rule->category = category_find(after(name, 1));
        return rule->category ? NULL : unknown_name;
    }
    const char *bar = memchr(name.data, '|', name.len);
    size_t parent_len = bar ? (size_t)(bar - name.data) : name.len;
    const struct command *parent = command_find_original((struct slice){name.data, parent_len});
    if (parent == NULL)
        return unknown_name;

    rule->command = parent;
    if (bar == NULL) {
        while (parent->subcommands && parent->subcommands[rule->subcommand_count].name)
            rule->subcommand_count++;
        return NULL;
    }
    struct slice child = after(name, parent_len + 1);
    const char *second_bar = memchr(child.data, '|', child.len);
    if (rule->allows && second_bar &&
        command_find_subcommand(parent,
                                (struct slice){child.data, (size_t)(second_bar - child.data)}))
        return "Allowing first-arg of a subcommand is not supported";
    if (rule->allows && !second_bar && (child.len == 0 || !rule_is_one_word(child)))
        return rule_syntax_error;
    if (parent->subcommands) {
        rule->command = command_find_subcommand(parent, child);
        return rule->command ? NULL : unknown_name;
    }
    rule->first_argument_at = parent_len + 1;
    return rule->allows && !second_bar ? NULL : unknown_name;
}

/* A rule about "config" leaves nothing for one about "config" or "config|get" to decide. */
static bool supersedes(struct slice name, struct slice earlier) {
    return earlier.len >= name.len && memcmp(earlier.data, name.data, name.len) == 0 &&
           (earlier.len == name.len || earlier.data[name.len] == '|');
}

static const char *add_command_rule(struct selector *selector, struct slice text) {
    struct command_rule rule = {.allows = text.data[0] == '+'};
    const char *error = rule_is_one_word(text) ? resolve(&rule, after(text, 1)) : unknown_name;
    if (error)
        return error;
    rule.name = copy_of(after(text, 1));
    for (size_t i = 0; i < rule.name.len; i++)
        rule.name.data[i] = (char)tolower((unsigned char)rule.name.data[i]);

    size_t kept = 0;
    for (size_t i = 0; i < selector->rule_count; i++) {
        if (supersedes(buffer_slice(&rule.name), buffer_slice(&selector->rules[i].name)))
            buffer_free(&selector->rules[i].name);
        else
            selector->rules[kept++] = selector->rules[i];
    }
    selector->rules = mem_resize(selector->rules, (kept + 1) * sizeof rule);
    selector->rules[kept] = rule;
    selector->rule_count = kept + 1;
    return NULL;
}

/* ---- The whole ---- */

const char *selector_apply(struct selector *selector, struct slice rule) {
    if (slice_is(rule, "allkeys") || slice_is(rule, "~*") || slice_is(rule, "resetkeys"))
        return reset_patterns(&selector->keys, !slice_is(rule, "resetkeys"));
    if (slice_is(rule, "allchannels") || slice_is(rule, "&*") || slice_is(rule, "resetchannels"))
        return reset_patterns(&selector->channels, !slice_is(rule, "resetchannels"));
    if (slice_is(rule, "allcommands") || slice_is(rule, "+@all"))
        return reset_commands(selector, true);
    if (slice_is(rule, "nocommands") || slice_is(rule, "-@all"))
        return reset_commands(selector, false);

    switch (rule.len ? rule.data[0] : 0) {
    case '~':
    case '%':
        return add_key_pattern(&selector->keys, rule);
    case '&':
        return add_channel_pattern(&selector->channels, rule);
    case '+':
    case '-':
        return add_command_rule(selector, rule);
    default:
        return rule_syntax_error;
    }
}

struct selector selector_copy(const struct selector *selector) {
    struct selector copy = *selector;
    copy.rules = mem_alloc_zeroed(copy.rule_count + 1, sizeof *copy.rules);
    for (size_t i = 0; i < copy.rule_count; i++) {
        copy.rules[i] = selector->rules[i];
        copy.rules[i].name = copy_of(buffer_slice(&selector->rules[i].name));
    }
    copy.keys = copy_patterns(&selector->keys);
    copy.channels = copy_patterns(&selector->channels);
    return copy;
}

void selector_free(struct selector *selector) {
    reset_commands(selector, false);
    reset_patterns(&selector->keys, false);
    reset_patterns(&selector->channels, false);
}

bool selector_permits_everything(const struct selector *selector) {
    for (size_t i = 0; i < selector->rule_count; i++) {
        if (!selector->rules[i].allows)
            return false;
    }
    return selector->allows_by_default && selector->keys.covers_all &&
           selector->channels.covers_all;
}

/* ---- As text ---- */

void selector_describe_commands(const struct selector *selector, struct buffer *text) {
    buffer_printf(text, "%c@all", selector->allows_by_default ? '+' : '-');
    for (size_t i = 0; i < selector->rule_count; i++) {
        const struct command_rule *rule = &selector->rules[i];
        buffer_printf(text, " %c%s", rule->allows ? '+' : '-', rule->name.data);
    }
}

/* "%RW~*" is written as "~*", after which no other pattern could be read back. */
static bool amounts_to_all(const struct patterns *patterns) {
    for (size_t i = 0; i < patterns->count; i++) {
        if (patterns->list[i].rights == RIGHTS_ALL && strcmp(patterns->list[i].text.data, "*") == 0)
            return true;
    }
    return patterns->covers_all;
}

static void describe_patterns(const struct patterns *patterns, char sign, struct buffer *text) {
    static const char *const prefixes[] = {
        [RIGHT_READ] = "%R", [RIGHT_WRITE] = "%W", [RIGHTS_ALL] = ""};
    if (amounts_to_all(patterns)) {
        buffer_printf(text, "%c*", sign);
        return;
    }
    for (size_t i = 0; i < patterns->count; i++) {
        const struct pattern *pattern = &patterns->list[i];
        buffer_printf(text, "%s%s%c%s", i > 0 ? " " : "", prefixes[pattern->rights], sign,
                      pattern->text.data);
    }
}

void selector_describe_keys(const struct selector *selector, struct buffer *text) {
    describe_patterns(&selector->keys, '~', text);
}

void selector_describe_channels(const struct selector *selector, struct buffer *text) {
    describe_patterns(&selector->channels, '&', text);
}

void selector_describe(const struct selector *selector, struct buffer *text) {
    selector_describe_keys(selector, text);
    if (selector->keys.covers_all || selector->keys.count)
        buffer_printf(text, " ");
    if (!selector->channels.covers_all)
        buffer_printf(text, "resetchannels%s", selector->channels.count ? " " : "");
    selector_describe_channels(selector, text);
    buffer_printf(text, " ");
    selector_describe_commands(selector, text);
}
