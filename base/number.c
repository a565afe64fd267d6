#include "base/number.h"

enum {
    MAX_DIGITS = 19
}; /* any 19 digits fit in a uint64_t */

bool number_parse(struct slice text, int64_t *value) {
    if (text.len == 1 && text.data[0] >= '0' && text.data[0] <= '9') { /* most arguments */
        *value = text.data[0] - '0';
        return true;
    }
    bool negative = text.len > 0 && text.data[0] == '-';
    const char *digits = text.data + negative;
    size_t count = text.len - negative;
    if (count == 0 || count > MAX_DIGITS || (digits[0] == '0' && text.len > 1))
        return false;

    uint64_t magnitude = 0;
    for (size_t i = 0; i < count; i++) {
        unsigned digit = (unsigned char)digits[i] - (unsigned)'0';
        if (digit > 9)
            return false;
        magnitude = magnitude * 10 + digit;
    }
    if (magnitude > (uint64_t)INT64_MAX + negative)
        return false;
    *value = (int64_t)(negative ? 0 - magnitude : magnitude);
    return true;
}

size_t number_format(char *out, int64_t value) {
    uint64_t magnitude = value < 0 ? 0 - (uint64_t)value : (uint64_t)value;
    size_t len = value < 0 ? 2 : 1;
    for (uint64_t bound = 10; magnitude >= bound; bound *= 10)
        len++;

    out[0] = '-';
    char *digit = out + len;
    do {
        *--digit = (char)('0' + magnitude % 10);
        magnitude /= 10;
    } while (magnitude);
    return len;
}

void number_format_hex(char *out, const unsigned char *bytes, size_t count) {
    static const char digits[] = "0123456789abcdef";
    for (size_t i = 0; i < count; i++) {
        *out++ = digits[bytes[i] >> 4];
        *out++ = digits[bytes[i] & 15];
    }
}
