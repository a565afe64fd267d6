#include "server/admin/syntax.h"

#include <assert.h>
#include <ctype.h>

struct reader {
    const char *at;
    struct arena *arena;
};

static char peek(struct reader *reader) {
    reader->at += strspn(reader->at, " ");
    return *reader->at;
}

static bool take(struct reader *reader, const char *mark) {
    peek(reader);
    if (strncmp(reader->at, mark, strlen(mark)) != 0)
        return false;
    reader->at += strlen(mark);
    return true;
}

static struct slice take_word(struct reader *reader) {
    peek(reader);
    struct slice word = {reader->at, strcspn(reader->at, " []()|:.")};
    assert(word.len > 0);
    /* Without assertions, a stray mark becomes a word rather than an endless loop. */
    word.len += word.len == 0 && *word.data != '\0';
    reader->at += word.len;
    return word;
}

static struct syntax_node *new_node(struct reader *reader, struct slice name, const char *type) {
    struct syntax_node *node = arena_alloc(reader->arena, sizeof *node);
    *node = (struct syntax_node){.name = name, .type = slice_of(type)};
    return node;
}

static bool is_key_name(struct slice name) {
    size_t len = strlen("key");
    return name.len >= len && (memcmp(name.data, "key", len) == 0 ||
                               memcmp(name.data + name.len - len, "key", len) == 0);
}

static struct syntax_node *parse_word(struct reader *reader) {
    struct slice word = take_word(reader);
    if (islower((unsigned char)word.data[0])) {
        struct syntax_node *node = new_node(reader, word, is_key_name(word) ? "key" : "string");
        if (take(reader, ":"))
            node->type = take_word(reader);
        return node;
    }
    char *name = arena_alloc(reader->arena, word.len);
    for (size_t i = 0; i < word.len; i++)
        name[i] = (char)tolower((unsigned char)word.data[i]);
    struct syntax_node *node = new_node(reader, (struct slice){name, word.len}, "pure-token");
    node->token = word;
    return node;
}

/* One node for a list of them: itself if it is alone, or a parent named after them all. */
static struct syntax_node *gather(struct reader *reader, struct syntax_node *list,
                                  const char *type) {
    if (list->next == NULL)
        return list;
    size_t len = 0;
    for (const struct syntax_node *child = list; child; child = child->next)
        len += child->name.len + 1;
    char *name = arena_alloc(reader->arena, len);
    char *at = name;
    for (const struct syntax_node *child = list; child; child = child->next) {
        at = mempcpy(at, child->name.data, child->name.len);
        *at++ = '-';
    }
    struct syntax_node *parent = new_node(reader, (struct slice){name, len - 1}, type);
    parent->children = list;
    return parent;
}

static struct syntax_node *parse_alternatives(struct reader *reader);

static struct syntax_node *parse_item(struct reader *reader) {
    struct syntax_node *node;
    bool is_optional = take(reader, "[");
    if (is_optional || take(reader, "(")) {
        node = parse_alternatives(reader);
        node->is_optional |= is_optional;
        bool is_closed = take(reader, is_optional ? "]" : ")");
        assert(is_closed);
        (void)is_closed;
    } else {
        node = parse_word(reader);
    }
    if (take(reader, "...")) {
        node->repeats = true;
        node->repeats_token = node->token.len > 0 && !slice_is(node->type, "pure-token");
    }
    return node;
}

static struct syntax_node *parse_sequence(struct reader *reader) {
    struct syntax_node *first = parse_item(reader);
    for (struct syntax_node *last = first; !strchr("])|", peek(reader)); last = last->next)
        last->next = parse_item(reader);
    return first;
}

static struct syntax_node *parse_alternative(struct reader *reader) {
    struct syntax_node *first = parse_sequence(reader);
    struct syntax_node *rest = first->next;
    bool is_introduced = slice_is(first->type, "pure-token") && !first->is_optional &&
                         !first->repeats && rest && !rest->is_optional && rest->token.len == 0;
    if (!is_introduced)
        return gather(reader, first, "block");
    struct syntax_node *node = gather(reader, rest, "block");
    node->token = first->token;
    return node;
}

static struct syntax_node *parse_alternatives(struct reader *reader) {
    struct syntax_node *first = parse_alternative(reader);
    for (struct syntax_node *last = first; take(reader, "|"); last = last->next)
        last->next = parse_alternative(reader);
    return gather(reader, first, "oneof");
}

struct syntax_node *syntax_parse(const char *text, struct arena *arena) {
    struct reader reader = {text, arena};
    if (text == NULL || peek(&reader) == '\0')
        return NULL;
    struct syntax_node *arguments = parse_sequence(&reader);
    if (peek(&reader) == '|') {
        reader.at = text;
        arguments = parse_alternatives(&reader);
    }
    assert(peek(&reader) == '\0');
    return arguments;
}
