#include "loadtest/load/workload.h"

#include "base/number.h"

void generator_add_on(struct generator *generator, unsigned which, uint64_t key) {
    template_write(&generator->stream->commands[which], &generator->out.buffer, key);
    generator->commands++;
}

void generator_add_number(struct generator *generator, int64_t number) {
    char digits[NUMBER_MAX_CHARS];
    resp_bulk(&generator->out, (struct slice){digits, number_format(digits, number)});
}

enum verdict generator_reject(struct generator *generator, const char *format, ...) {
    if (generator->complaint->len == 0) {
        va_list args;
        va_start(args, format);
        buffer_vprintf(generator->complaint, format, args);
        va_end(args);
    }
    return VERDICT_WRONG;
}
