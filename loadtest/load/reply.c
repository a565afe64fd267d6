#include "loadtest/load/reply.h"

#include "base/number.h"

enum {
    LENGTH_MAX_DIGITS = 10,
    LINE_END_BYTES = 2,
};

/* Each read_ and skip_ function moves `*at` past what it finds, if that is whole. */
static enum reply_status skip_line_end(const char **at, const char *end) {
    if (end - *at < LINE_END_BYTES)
        return REPLY_PARTIAL;
    if (memcmp(*at, "\r\n", LINE_END_BYTES) != 0)
        return REPLY_MALFORMED;
    *at += LINE_END_BYTES;
    return REPLY_WHOLE;
}

/* Lines are a few bytes long, which a loop crosses sooner than memchr() starts. */
static enum reply_status skip_line(const char **at, const char *end) {
    while (*at < end && **at != '\r')
        ++*at;
    return skip_line_end(at, end);
}

static inline enum reply_status read_length(const char **at, const char *end, int64_t *length) {
    bool negative = *at < end && **at == '-';
    const char *digits = *at += negative;
    int64_t value = 0;
    for (; *at < end && **at >= '0' && **at <= '9'; ++*at) {
        if (*at - digits == LENGTH_MAX_DIGITS)
            return REPLY_MALFORMED;
        value = value * 10 + (**at - '0');
    }
    *length = negative ? -value : value;
    enum reply_status status = skip_line_end(at, end);
    if (status == REPLY_WHOLE && (*at - LINE_END_BYTES == digits || *length < -1))
        return REPLY_MALFORMED;
    return status;
}

static enum reply_status skip_bulk(const char **at, const char *end) {
    int64_t length;
    enum reply_status status = read_length(at, end, &length);
    if (status != REPLY_WHOLE || length < 0)
        return status;
    if (end - *at < length)
        return REPLY_PARTIAL;
    *at += length;
    return skip_line_end(at, end);
}

static enum reply_status skip_element(const char **at, const char *end, int64_t *children) {
    if (*at == end)
        return REPLY_PARTIAL;
    switch (*(*at)++) {
    case '+':
    case '-':
    case ':':
        return skip_line(at, end);
    case '$':
        return skip_bulk(at, end);
    case '*':
        return read_length(at, end, children);
    default:
        return REPLY_MALFORMED;
    }
}

static struct slice line_after_type(const char *element, const char *end) {
    const char *at = element + 1;
    skip_line(&at, end);
    return (struct slice){element + 1, (size_t)(at - element) - 1 - LINE_END_BYTES};
}

enum reply_status reply_scan(struct reply_scanner *scanner, struct slice input,
                             struct reply *reply) {
    const char *at = input.data + scanner->scanned, *end = input.data + input.len;
    for (uint64_t owed = scanner->owed ? scanner->owed : 1; owed > 0; owed--) {
        const char *element = at;
        int64_t children = 0;
        enum reply_status status = skip_element(&at, end, &children);
        if (status != REPLY_WHOLE) {
            scanner->scanned = (size_t)(element - input.data);
            scanner->owed = owed;
            return status;
        }
        if (children > 0)
            owed += (uint64_t)children;
        if (*element == '-' && scanner->errors++ == 0)
            scanner->first_error_at = (size_t)(element - input.data);
    }
    *reply = (struct reply){{input.data, (size_t)(at - input.data)}, scanner->errors};
    if (scanner->errors)
        reply->first_error = line_after_type(input.data + scanner->first_error_at, at);
    *scanner = (struct reply_scanner){0};
    return REPLY_WHOLE;
}

static bool take_header(struct slice *rest, char type, int64_t *length) {
    if (rest->len == 0 || rest->data[0] != type)
        return false;
    const char *at = rest->data + 1, *end = rest->data + rest->len;
    if (read_length(&at, end, length) != REPLY_WHOLE)
        return false;
    *rest = (struct slice){at, (size_t)(end - at)};
    return true;
}

bool reply_take_array(struct slice *rest, int64_t *count) {
    return take_header(rest, '*', count);
}

bool reply_take_bulk(struct slice *rest, struct slice *bytes) {
    int64_t length;
    if (!take_header(rest, '$', &length) || length < 0)
        return false;
    *bytes = (struct slice){rest->data, (size_t)length};
    rest->data += length + LINE_END_BYTES;
    rest->len -= (size_t)length + LINE_END_BYTES;
    return true;
}

bool reply_take_decimal(struct slice *rest, int64_t *value) {
    struct slice digits;
    return reply_take_bulk(rest, &digits) && number_parse(digits, value);
}

bool reply_take_integer(struct slice *rest, int64_t *value) {
    if (rest->len == 0 || rest->data[0] != ':')
        return false;
    struct slice digits = line_after_type(rest->data, rest->data + rest->len);
    rest->data += 1 + digits.len + LINE_END_BYTES;
    rest->len -= 1 + digits.len + LINE_END_BYTES;
    return number_parse(digits, value);
}
