#include "server/host/report.h"

#include <inttypes.h>

void report_number(struct buffer *text, const char *name, uint64_t value) {
    buffer_printf(text, "%s:%" PRIu64 "\r\n", name, value);
}

/* A path may hold a line break, which must not start a field of its own. */
void report_text(struct buffer *text, const char *name, const char *value) {
    buffer_printf(text, "%s:", name);
    for (const char *at = value; *at; at++)
        buffer_append(text, *at == '\r' || *at == '\n' ? " " : at, 1);
    buffer_printf(text, "\r\n");
}

void report_bytes(struct buffer *text, const char *name, size_t bytes) {
    report_number(text, name, bytes);
    const char *unit = "BKMGTP";
    double amount = (double)bytes;
    for (; amount >= 1024 && unit[1]; unit++)
        amount /= 1024;
    buffer_printf(text, "%s_human:%.*f%c\r\n", name, *unit == 'B' ? 0 : 2, amount, *unit);
}
