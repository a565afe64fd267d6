#include "server/values/decimal.h"

#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

bool decimal_parse(struct slice text, long double *value) {
    if (text.len == 0 || text.len >= DECIMAL_MAX_BYTES || isspace((unsigned char)text.data[0]))
        return false;
    char copy[DECIMAL_MAX_BYTES];
    memcpy(copy, text.data, text.len);
    copy[text.len] = '\0';

    char *end;
    errno = 0;
    *value = strtold(copy, &end);
    /* ERANGE is also set for a subnormal number, which is good enough. */
    bool is_out_of_range = errno == ERANGE && (isinf(*value) || *value == 0);
    return end == copy + text.len && !is_out_of_range && !isnan(*value);
}

struct slice decimal_format(char out[static DECIMAL_MAX_BYTES], long double value) {
    struct slice text = {out, (size_t)snprintf(out, DECIMAL_MAX_BYTES, "%.17Lf", value)};
    while (out[text.len - 1] == '0')
        text.len--;
    if (out[text.len - 1] == '.')
        text.len--;
    return slice_is(text, "-0") ? slice_of("0") : text;
}
