/* The text of a configuration file, however an editor saved it. */
#pragma once

#include <stdio.h>

#include "base/buffer.h"

enum {
    CONFIG_MAX_BYTES = 16 << 20 /* of a file with all that it includes */
};

/* Reads to the end, into the empty `text`. UTF-16 and UTF-32 become UTF-8, and any other bytes stay
 * as they are. On failure it appends the cause to `why`. */
bool config_text_read(FILE *file, struct buffer *text, struct buffer *why);

struct text_line {
    struct slice whole;   /* with its ending */
    struct slice content; /* without that, or a byte-order mark */
    struct slice ending;  /* LF, CRLF or CR; the last line may have none */
};

/* Takes the first line off `rest`. Returns false when there is none. */
bool config_text_next_line(struct slice *rest, struct text_line *line);
