/* Lua spells and reads every number with the C library's code for any double, which takes longer
 * than the command that the number is for. Its copy calls these instead (see lua_hooks.txt), and
 * they give the same results. */
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/number.h"
#include "server/script/sandbox/long_text.h"

#define LUA_NUMBER_FORMAT "%.14g"
#define LEAST_WITH_EXPONENT 1e14

enum {
    MOST_EXACT_DIGITS = 15
};

__attribute__((used, format(printf, 4, 5))) int sandbox_sprintf(char *text, int flag, size_t size,
                                                                const char *format, ...);
__attribute__((used)) double sandbox_strtod(const char *text, char **end);

static bool is_spelled_as_integer(double number) {
    return fabs(number) < LEAST_WITH_EXPONENT && number == (double)(int64_t)number &&
           !(number == 0 && signbit(number));
}

/* It stands in for __sprintf_chk(), which is told the size of the buffer. */
int sandbox_sprintf(char *text, int flag, size_t size, const char *format, ...) {
    (void)flag;
    va_list args;
    va_start(args, format);
    int len;
    if (size > NUMBER_MAX_CHARS && strcmp(format, LUA_NUMBER_FORMAT) == 0) {
        double number = va_arg(args, double);
        len = is_spelled_as_integer(number) ? (int)number_format(text, (int64_t)number)
                                            : snprintf(text, size, LUA_NUMBER_FORMAT, number);
        text[len] = '\0';
    } else {
        len = vsnprintf(text, size, format, args);
    }
    va_end(args);
    return len;
}

double sandbox_strtod(const char *text, char **end) {
    const char *first = text + (*text == '-');
    const char *at = first;
    int64_t whole = 0;
    for (; *at >= '0' && *at <= '9' && at - first < MOST_EXACT_DIGITS; at++)
        whole = whole * 10 + (*at - '0');
    if (at == first || *at != '\0') {
        double number = strtod(text, end);
        /* Lua skips the blanks after a number. With no number, `end` is before those skipped. */
        long_text_spend((size_t)(*end - text) + strspn(*end, " \t\n\v\f\r"));
        return number;
    }
    *end = (char *)at;
    return first == text ? (double)whole : -(double)whole;
}
