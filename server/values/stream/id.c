#include "server/values/stream/id.h"

#include <errno.h>
#include <stdlib.h>

enum {
    SPELLING_MAX_BYTES = 127 /* with any leading zeros or spaces */
};

/* Redis takes more spellings here than for other integers: whatever strtoull() does. */
static bool parse_part(struct slice text, uint64_t *part) {
    int64_t plain;
    if (number_parse(text, &plain)) {
        *part = (uint64_t)plain;
        return plain >= 0;
    }
    char terminated[SPELLING_MAX_BYTES + 1];
    memcpy(terminated, text.data, text.len);
    terminated[text.len] = '\0';
    char *end;
    errno = 0;
    *part = strtoull(terminated, &end, 10);
    return errno == 0 && text.len > 0 && end == terminated + text.len;
}

bool stream_id_parse(struct slice text, uint64_t missing_seq, struct stream_id *id) {
    if (text.len == 0 || text.len > SPELLING_MAX_BYTES)
        return false;
    const char *dash = memchr(text.data, '-', text.len);
    size_t ms_len = dash ? (size_t)(dash - text.data) : text.len;
    id->seq = missing_seq;
    return parse_part((struct slice){text.data, ms_len}, &id->ms) &&
           (dash == NULL || parse_part((struct slice){dash + 1, text.len - ms_len - 1}, &id->seq));
}

/* Returns the start of the digits, which end at `end`. */
static char *format_part(char *end, uint64_t part) {
    do
        *--end = (char)('0' + part % 10);
    while (part /= 10);
    return end;
}

struct slice stream_id_format(struct stream_id id, char text[static STREAM_ID_MAX_CHARS]) {
    char *end = text + STREAM_ID_MAX_CHARS;
    char *start = format_part(end, id.seq);
    *--start = '-';
    start = format_part(start, id.ms);
    return (struct slice){start, (size_t)(end - start)};
}
