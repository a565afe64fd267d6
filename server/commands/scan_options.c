#include "server/commands/scan_options.h"

#include "base/glob.h"
#include "server/commands/argument.h"

enum {
    SCAN_DEFAULT_COUNT = 10,
    FRAME_MAX_BYTES = sizeof "*2\r\n$20\r\n\r\n*\r\n" + 2 * NUMBER_MAX_CHARS,
};

/* Redis is lax here: it takes a sign, leading zeros and the empty string, as strtoul() does. */
static bool parse_cursor(struct slice text, uint64_t *cursor) {
    bool has_sign = text.len > 1 && (text.data[0] == '+' || text.data[0] == '-');
    *cursor = 0;
    for (size_t i = has_sign; i < text.len; i++) {
        unsigned digit = (unsigned char)text.data[i] - (unsigned)'0';
        if (digit > 9 || __builtin_mul_overflow(*cursor, 10, cursor) ||
            __builtin_add_overflow(*cursor, digit, cursor))
            return false;
    }
    if (has_sign && text.data[0] == '-')
        *cursor = 0 - *cursor;
    return true;
}

bool scan_parse_cursor(struct call *call, size_t index, struct scan *scan) {
    *scan = (struct scan){
        .limit = SCAN_DEFAULT_COUNT, .out = call->out, .reply_start = call->out->buffer.len};
    if (parse_cursor(call_arg(call, index), &scan->cursor))
        return true;
    resp_error(call->out, "ERR invalid cursor");
    return false;
}

/* As in Redis, a lone star is the one pattern with a star that also matches the empty name. */
const struct slice *scan_pattern_at(const struct call *call, size_t index) {
    return argument_is(call, index, "*") ? NULL : &call->request.argv[index];
}

bool scan_parse_options(struct call *call, size_t first, enum scan_extra extra, struct scan *scan) {
    for (size_t i = first; i < call_argc(call); i++) {
        bool has_value = i + 1 < call_argc(call);
        bool is_valid = true;
        if (has_value && argument_is(call, i, "count")) {
            int64_t count;
            if (!argument_integer(call, ++i, &count))
                return false;
            is_valid = count > 0;
            scan->limit = (size_t)count;
        } else if (has_value && argument_is(call, i, "match")) {
            scan->pattern = scan_pattern_at(call, ++i);
        } else if (has_value && extra == SCAN_WITH_TYPE && argument_is(call, i, "type")) {
            scan->type = &call->request.argv[++i];
        } else if (extra == SCAN_WITH_NOVALUES && argument_is(call, i, "novalues")) {
            scan->omits_values = true;
        } else {
            is_valid = false;
        }
        if (!is_valid) {
            reply_syntax_error(call);
            return false;
        }
    }
    return true;
}

bool scan_matches(const struct scan *scan, struct slice name) {
    return scan->pattern == NULL || glob_match(*scan->pattern, name, false);
}

void scan_add(struct scan *scan, struct slice text) {
    resp_bulk(scan->out, text);
    scan->added++;
}

/* The frame comes first in the reply, but is known last. */
void scan_finish(struct scan *scan, uint64_t next_cursor) {
    struct resp_writer *out = scan->out;
    size_t end = out->buffer.len;
    char digits[NUMBER_MAX_CHARS];
    resp_array(out, 2);
    resp_bulk(out, (struct slice){digits, number_format(digits, (int64_t)next_cursor)});
    resp_array(out, scan->added);

    char *start = out->buffer.data + scan->reply_start;
    char frame[FRAME_MAX_BYTES];
    size_t len = out->buffer.len - end;
    memcpy(frame, out->buffer.data + end, len);
    memmove(start + len, start, end - scan->reply_start);
    memcpy(start, frame, len);
}
