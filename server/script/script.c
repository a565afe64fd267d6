/* OpenSSL's newer interface looks the algorithm up on every call, and a FIPS system refuses it. */
#define OPENSSL_SUPPRESS_DEPRECATED

#include "server/script/script.h"

#include <ctype.h>
#include <openssl/sha.h>

#include "base/mem.h"
#include "base/number.h"
#include "protocol/words.h"

const char *const script_flag_names[] = {
    "no-writes", "allow-oom", "allow-stale", "no-cluster", "allow-cross-slot-keys", "atomic", NULL};

uint32_t script_flag_named(struct slice name) {
    for (unsigned bit = 0; script_flag_names[bit]; bit++) {
        if (slice_is(name, script_flag_names[bit]))
            return 1U << bit;
    }
    return 0;
}

void script_digest(struct slice source, char sha[static SHA_CHARS]) {
    unsigned char bytes[SHA_DIGEST_LENGTH];
    SHA_CTX context;
    SHA1_Init(&context);
    SHA1_Update(&context, source.data, source.len);
    SHA1_Final(bytes, &context);
    number_format_hex(sha, bytes, sizeof bytes);
}

bool script_is_valid_name(struct slice name) {
    for (size_t i = 0; i < name.len; i++) {
        if (!isalnum((unsigned char)name.data[i]) && name.data[i] != '_')
            return false;
    }
    return name.len > 0;
}

static struct slice keep(struct script *script, struct slice text) {
    if (text.data)
        text.data = memcpy(arena_alloc(&script->memory, text.len), text.data, text.len);
    return text;
}

void script_add_routine(struct script *script, struct slice name, struct slice description,
                        uint32_t flags) {
    if (script->routine_count == script->routines_capacity) {
        script->routines = mem_grow(script->routines, &script->routines_capacity,
                                    script->routine_count + 1, sizeof *script->routines);
    }
    script->routines[script->routine_count++] =
        (struct routine){script, keep(script, name), keep(script, description), flags};
}

struct script *script_hold(struct script *script) {
    script->holders++;
    return script;
}

void script_release(struct script *script) {
    if (script == NULL || --script->holders != 0)
        return;
    arena_free(&script->memory);
    free(script->routines);
    free(script);
}

/* The source follows the struct. */
static struct script *allocate(struct slice source, bool is_library) {
    static _Atomic uint64_t last_id;
    struct script *script = mem_alloc(sizeof *script + source.len);
    *script = (struct script){.holders = 1, .id = ++last_id, .is_library = is_library};
    script->source = (struct slice){memcpy(script + 1, source.data, source.len), source.len};
    script->body = script->source;
    return script;
}

/* ---- The first line ---- */

static bool take_prefix(struct slice *text, const char *prefix, bool ignores_case) {
    size_t len = strlen(prefix);
    if (text->len < len || (ignores_case ? strncasecmp : strncmp)(text->data, prefix, len) != 0)
        return false;
    *text = (struct slice){text->data + len, text->len - len};
    return true;
}

static bool has_shebang(struct slice source) {
    return take_prefix(&source, "#!", false);
}

/* Returns false if no line ends. */
static bool take_first_line(struct script *script, struct slice *line) {
    const char *end = memchr(script->source.data, '\n', script->source.len);
    if (end == NULL)
        return false;
    *line = (struct slice){script->source.data, (size_t)(end - script->source.data)};
    script->body = (struct slice){end, script->source.len - line->len};
    return true;
}

static bool refuse(struct buffer *why, const char *error, struct slice detail) {
    buffer_printf(why, "%s%.*s", error, (int)detail.len, detail.data);
    return false;
}

static bool parse_flags(struct slice list, uint32_t *flags, struct buffer *why) {
    for (size_t start = 0, end; list.len && start <= list.len; start = end + 1) {
        const char *comma = memchr(list.data + start, ',', list.len - start);
        end = comma ? (size_t)(comma - list.data) : list.len;
        struct slice name = {list.data + start, end - start};
        uint32_t flag = script_flag_named(name);
        if (flag == 0)
            return refuse(why, "ERR Unexpected flag in script shebang: ", name);
        *flags |= flag;
    }
    return true;
}

static bool parse_shebang(struct script *script, uint32_t *flags, struct buffer *why) {
    struct slice line;
    struct slice *words;
    size_t count;
    if (!take_first_line(script, &line))
        return refuse(why, "ERR Invalid script shebang", slice_of(""));
    if (!words_split(line, &script->memory, &words, &count))
        return refuse(why, "ERR Invalid engine in script shebang", slice_of(""));
    if (!slice_equal(words[0], slice_of("#!lua")))
        return refuse(why, "ERR Unexpected engine in script shebang: ", words[0]);

    *flags = SCRIPT_DECLARES_FLAGS;
    for (size_t i = 1; i < count; i++) {
        if (!take_prefix(&words[i], "flags=", false))
            return refuse(why, "ERR Unknown lua shebang option: ", words[i]);
        if (!parse_flags(words[i], flags, why))
            return false;
    }
    return true;
}

struct script *script_create(struct slice source, const char sha[static SHA_CHARS],
                             struct buffer *why) {
    struct script *script = allocate(source, false);
    uint32_t flags = 0;
    if (has_shebang(source) && !parse_shebang(script, &flags, why)) {
        script_release(script);
        return NULL;
    }
    script_add_routine(script, (struct slice){sha, SHA_CHARS}, (struct slice){0}, flags);
    script->name = script->routines[0].name;
    return script;
}

static bool parse_metadata(struct script *script, struct buffer *why) {
    struct slice line;
    struct slice *words;
    size_t count;
    if (!has_shebang(script->source))
        return refuse(why, "ERR Missing library metadata", slice_of(""));
    if (!take_first_line(script, &line) || !words_split(line, &script->memory, &words, &count))
        return refuse(why, "ERR Invalid library metadata", slice_of(""));

    for (size_t i = 1; i < count; i++) {
        if (!take_prefix(&words[i], "name=", true))
            return refuse(why, "ERR Invalid metadata value given: ", words[i]);
        if (i > 1) {
            return refuse(why, "ERR Invalid metadata value, name argument was given multiple times",
                          slice_of(""));
        }
        script->name = words[i];
    }
    if (count == 1)
        return refuse(why, "ERR Library name was not given", slice_of(""));
    if (!script_is_valid_name(script->name))
        return refuse(why, SCRIPT_INVALID_NAME, slice_of(""));
    take_prefix(&words[0], "#!", false);
    if (slice_is(words[0], "lua"))
        return true;
    buffer_printf(why, "ERR Engine '%.*s' not found", (int)words[0].len, words[0].data);
    return false;
}

struct script *script_create_library(struct slice source, struct buffer *why) {
    struct script *script = allocate(source, true);
    if (parse_metadata(script, why))
        return script;
    script_release(script);
    return NULL;
}
