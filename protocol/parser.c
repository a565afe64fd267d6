#include "protocol/parser.h"

#include <stdio.h>

#include "base/number.h"
#include "protocol/words.h"

enum {
    SMALLEST_ARGUMENT_BYTES = sizeof "$0\r\n\r\n" - 1,
    MOST_USUAL_DIGITS = 4,
};

/* A line such as "*3" or "$5". */
struct length_line {
    enum resp_status status;
    int64_t value;
    const char *next;
};

__attribute__((cold)) static enum resp_status malformed(struct resp_parser *parser,
                                                        const char *why) {
    snprintf(parser->error, sizeof parser->error, "%s", why);
    return RESP_MALFORMED;
}

static enum resp_status invalid_length(struct resp_parser *parser, char type) {
    return malformed(parser, type == '*' ? "invalid multibulk length" : "invalid bulk length");
}

__attribute__((cold)) static enum resp_status refuse_bulk(struct resp_parser *parser, int64_t len) {
    return parser->takes_only_small && len > 0 ? malformed(parser, "unauthenticated bulk length")
                                               : invalid_length(parser, '$');
}

/* Like Redis, this takes the byte after a CR, and the two after a bulk string, on trust. */
__attribute__((noinline)) static struct length_line
read_any_length(struct resp_parser *parser, const char *at, const char *end, char type) {
    struct length_line line = {.status = RESP_INCOMPLETE};
    const char *cr = memchr(at, '\r', (size_t)(end - at));
    if (cr == NULL && end - at > RESP_MAX_LINE_BYTES) {
        line.status = malformed(parser, type == '*' ? "too big mbulk count string"
                                                    : "too big bulk count string");
    } else if (cr == NULL || cr + 1 == end) {
        return line;
    } else if (*at != type) {
        snprintf(parser->error, sizeof parser->error, "expected '$', got '%c'", *at ? *at : ' ');
        line.status = RESP_MALFORMED;
    } else if (!number_parse((struct slice){at + 1, (size_t)(cr - at - 1)}, &line.value)) {
        line.status = invalid_length(parser, type);
    } else {
        line.status = RESP_COMPLETE;
        line.next = cr + 2;
    }
    return line;
}

/* Nearly every length has a few digits and no sign. Returns what follows the line, or NULL if it is
 * of any other sort or too near the end. */
static inline const char *read_usual_length(const char *at, const char *end, char type,
                                            size_t *value) {
    if (end - at < MOST_USUAL_DIGITS + 3 || at[0] != type)
        return NULL;
    *value = (unsigned char)at[1] - (unsigned)'0';
    if (*value > 9)
        return NULL;
    if (at[2] == '\r')
        return at + 4;
    if (*value == 0)
        return NULL;
    for (int i = 2; i <= MOST_USUAL_DIGITS; i++) {
        unsigned digit = (unsigned char)at[i] - (unsigned)'0';
        if (digit > 9)
            return NULL;
        *value = *value * 10 + digit;
        if (at[i + 1] == '\r')
            return at + i + 3;
    }
    return NULL;
}

static inline struct length_line read_length(struct resp_parser *parser, const char *at,
                                             const char *end, char type) {
    size_t value;
    const char *next = read_usual_length(at, end, type, &value);
    return next ? (struct length_line){RESP_COMPLETE, (int64_t)value, next}
                : read_any_length(parser, at, end, type);
}

/* Reads `count` bulk strings from `*offset` on, into `argv` unless that is NULL. */
static inline enum resp_status read_arguments(struct resp_parser *parser, struct slice input,
                                              size_t *offset, size_t count, struct slice *argv) {
    const char *at = input.data + *offset;
    const char *end = input.data + input.len;
    for (size_t i = 0; i < count; i++) {
        struct length_line line = read_length(parser, at, end, '$');
        if (line.status == RESP_MALFORMED)
            return RESP_MALFORMED;
        if ((uint64_t)line.value > parser->max_bulk_bytes)
            return refuse_bulk(parser, line.value);
        if (line.status == RESP_INCOMPLETE || end - line.next - 2 < line.value) {
            parser->checked_bytes = (size_t)(at - input.data);
            parser->arguments_left = count - i;
            return RESP_INCOMPLETE;
        }
        if (argv)
            argv[i] = (struct slice){line.next, (size_t)line.value};
        at = line.next + line.value + 2;
    }
    *offset = (size_t)(at - input.data);
    return RESP_COMPLETE;
}

static enum resp_status check_arguments(struct resp_parser *parser, struct slice input,
                                        size_t offset, size_t count) {
    resp_parser_rewind(parser);
    return read_arguments(parser, input, &offset, count, NULL);
}

static enum resp_status parse_array(struct resp_parser *parser, struct slice input,
                                    struct arena *arena, struct resp_request *request) {
    if (parser->arguments_left) {
        enum resp_status status =
            check_arguments(parser, input, parser->checked_bytes, parser->arguments_left);
        if (status != RESP_COMPLETE)
            return status;
    }

    struct length_line line = read_length(parser, input.data, input.data + input.len, '*');
    if (line.status != RESP_COMPLETE)
        return line.status;
    if (line.value > RESP_MAX_ARGUMENTS)
        return invalid_length(parser, '*');

    request->argc = line.value > 0 ? (size_t)line.value : 0;
    request->size = (size_t)(line.next - input.data);
    if (request->argc * SMALLEST_ARGUMENT_BYTES > input.len - request->size)
        return check_arguments(parser, input, request->size, request->argc);
    request->argv = arena_alloc(arena, request->argc * sizeof *request->argv);
    return read_arguments(parser, input, &request->size, request->argc, request->argv);
}

static enum resp_status parse_inline(struct resp_parser *parser, struct slice input,
                                     struct arena *arena, struct resp_request *request) {
    const char *newline =
        memchr(input.data + parser->checked_bytes, '\n', input.len - parser->checked_bytes);
    if (newline == NULL) {
        if (input.len > RESP_MAX_LINE_BYTES)
            return malformed(parser, "too big inline request");
        parser->checked_bytes = input.len;
        return RESP_INCOMPLETE;
    }
    resp_parser_rewind(parser);

    struct slice line = {input.data, (size_t)(newline - input.data)};
    request->size = line.len + 1;
    if (!words_split(line, arena, &request->argv, &request->argc))
        return malformed(parser, "unbalanced quotes in request");
    return RESP_COMPLETE;
}

__attribute__((noinline)) static enum resp_status parse_any(struct resp_parser *parser,
                                                            struct slice input, struct arena *arena,
                                                            struct resp_request *request) {
    if (input.len == 0)
        return RESP_INCOMPLETE;
    if (input.data[0] == '*')
        return parse_array(parser, input, arena, request);
    return parse_inline(parser, input, arena, request);
}

/* A shortcut for a whole array with usual lengths. It leaves all else, errors too, to parse_any().
 */
static inline bool parse_usual(size_t max_bulk_bytes, struct slice input, struct arena *arena,
                               struct resp_request *request) {
    const char *end = input.data + input.len;
    size_t argc, len;
    const char *at = read_usual_length(input.data, end, '*', &argc);
    if (at == NULL || argc * SMALLEST_ARGUMENT_BYTES > (size_t)(end - at))
        return false;
    struct slice *argv = arena_alloc(arena, argc * sizeof *argv);
    for (size_t i = 0; i < argc; i++) {
        at = read_usual_length(at, end, '$', &len);
        if (at == NULL || len > max_bulk_bytes || len + 2 > (size_t)(end - at))
            return false;
        argv[i] = (struct slice){at, len};
        at += len + 2;
    }
    *request = (struct resp_request){.argv = argv, .argc = argc, .size = (size_t)(at - input.data)};
    return true;
}

enum resp_status resp_parse(struct resp_parser *parser, struct slice input, struct arena *arena,
                            struct resp_request *request) {
    if (input.len && parser->arguments_left == 0 &&
        parse_usual(parser->max_bulk_bytes, input, arena, request))
        return RESP_COMPLETE;
    return parse_any(parser, input, arena, request);
}

enum resp_status resp_parse_small(struct resp_parser *parser, struct slice input,
                                  struct arena *arena, struct resp_request *request) {
    if (input.len > 0 && input.data[0] == '*') {
        struct length_line line = read_length(parser, input.data, input.data + input.len, '*');
        if (line.status == RESP_COMPLETE && line.value > RESP_SMALL_ARGUMENTS &&
            line.value <= RESP_MAX_ARGUMENTS)
            return malformed(parser, "unauthenticated multibulk length");
    }
    size_t max_bulk_bytes = parser->max_bulk_bytes;
    parser->max_bulk_bytes = RESP_SMALL_BULK_BYTES;
    parser->takes_only_small = true;
    enum resp_status status = resp_parse(parser, input, arena, request);
    parser->max_bulk_bytes = max_bulk_bytes;
    parser->takes_only_small = false;
    return status;
}
