#include "server/http/exposition.h"

#include <inttypes.h>

void exposition_describe(struct buffer *text, const char *name, const char *type,
                         const char *help) {
    buffer_printf(text, "# HELP %s %s\n# TYPE %s %s\n", name, help, name, type);
}

void exposition_add(struct buffer *text, const char *name, uint64_t value, const char *help) {
    const char *last_word = strrchr(name, '_');
    bool is_counter = last_word && strcmp(last_word, "_total") == 0;
    exposition_describe(text, name, is_counter ? "counter" : "gauge", help);
    buffer_printf(text, "%s %" PRIu64 "\n", name, value);
}
