#include "server/commands/sort/pattern.h"

#include "server/commands/lookup.h"
#include "server/commands/sort/source.h"
#include "server/values/hash/hash.h"

static const char arrow[2] = "->";

struct sort_pattern sort_pattern_of(struct slice text) {
    /* As in Redis, nothing after a NUL has a special meaning. */
    size_t visible = strnlen(text.data, text.len);
    const char *star = memchr(text.data, '*', visible);
    if (star == NULL)
        return (struct sort_pattern){.is_element = visible == 1 && text.data[0] == '#'};

    const char *end = text.data + text.len;
    struct sort_pattern pattern = {.has_star = true,
                                   .before = {text.data, (size_t)(star - text.data)},
                                   .after = {star + 1, (size_t)(end - star - 1)}};
    const char *at = memmem(star, visible - pattern.before.len, arrow, sizeof arrow);
    if (at && at + sizeof arrow < text.data + visible) {
        pattern.after.len = (size_t)(at - pattern.after.data);
        pattern.field = (struct slice){at + sizeof arrow, (size_t)(end - at) - sizeof arrow};
    }
    return pattern;
}

static struct stm_key key_for(struct call *call, struct sort_pattern *pattern,
                              struct slice element) {
    size_t len = pattern->before.len + element.len + pattern->after.len;
    if (len >= pattern->name_capacity) {
        pattern->name_capacity = 2 * len + 1;
        pattern->name = stm_scratch(call->txn, pattern->name_capacity);
    }
    char *at = mempcpy(pattern->name, pattern->before.data, pattern->before.len);
    memcpy(mempcpy(at, element.data, element.len), pattern->after.data, pattern->after.len);
    struct slice name = {pattern->name, len};
    return (struct stm_key){name, stm_hash(stm_txn_map(call->txn), name), call->db};
}

struct slice sort_pattern_lookup(struct call *call, struct sort_pattern *pattern,
                                 struct slice element) {
    static const struct slice none = {NULL, 0};
    if (!pattern->has_star)
        return pattern->is_element ? element : none;
    struct stm_key key = key_for(call, pattern, element);
    const struct stm_entry *entry = lookup_any(call, &key, LOOKUP_TO_READ);
    if (entry == NULL || value_type_of(entry) != (pattern->field.len ? TYPE_HASH : TYPE_STRING))
        return none;
    if (pattern->field.len == 0)
        return stm_entry_value(entry);

    struct hash hash;
    struct hash_field field;
    hash_open(&hash, call->txn, &key, entry);
    return hash_get(&hash, pattern->field, &field) ? sort_text_of(call->txn, field.value) : none;
}
