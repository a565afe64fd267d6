#include "server/exec/error_counts.h"

#include <ctype.h>
#include <inttypes.h>
#include <pthread.h>

/* A script can invent any number of codes. Later ones count only towards the total. */
enum {
    MOST_CODES = 128,
    MOST_CODE_BYTES = 32,
};

struct code {
    char name[MOST_CODE_BYTES + 1];
    uint64_t count;
};

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static struct code codes[MOST_CODES]; /* by name */
static size_t code_count;
static _Atomic uint64_t total;

/* As in Redis, a text that does not start with a short word and a space counts as ERR. */
static struct code code_of(struct slice reply) {
    struct code code = {0};
    for (size_t i = 1; i < reply.len && i <= MOST_CODE_BYTES && reply.data[i] != '\r'; i++) {
        char c = reply.data[i];
        if (c == ' ' && i > 1)
            return code;
        code.name[i - 1] = (char)(isalnum((unsigned char)c) || c == '-' ? c : '_');
    }
    return (struct code){"ERR"};
}

void error_counts_add(struct slice reply) {
    struct code code = code_of(reply);
    pthread_mutex_lock(&mutex);
    total++;
    size_t at = 0;
    while (at < code_count && strcmp(codes[at].name, code.name) < 0)
        at++;
    if (at < code_count && strcmp(codes[at].name, code.name) == 0) {
        codes[at].count++;
    } else if (code_count < MOST_CODES) {
        memmove(&codes[at + 1], &codes[at], (code_count++ - at) * sizeof code);
        codes[at] = code;
        codes[at].count = 1;
    }
    pthread_mutex_unlock(&mutex);
}

uint64_t error_counts_total(void) {
    return total;
}

void error_counts_report(struct buffer *text) {
    pthread_mutex_lock(&mutex);
    for (size_t i = 0; i < code_count; i++)
        buffer_printf(text, "errorstat_%s:count=%" PRIu64 "\r\n", codes[i].name, codes[i].count);
    pthread_mutex_unlock(&mutex);
}

void error_counts_reset(void) {
    pthread_mutex_lock(&mutex);
    total = code_count = 0;
    pthread_mutex_unlock(&mutex);
}
