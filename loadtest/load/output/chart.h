/* The report's charts, as inline SVG. Server i is drawn in the colour of CSS class "s<i>". */
#pragma once

#include <stdio.h>

#include "loadtest/load/result.h"

void chart_throughput(FILE *out, const struct comparison *comparison, size_t stream);
void chart_latency(FILE *out, const struct comparison *comparison, size_t stream);

/* Commands kept against commands redone. There must have been some. */
void chart_work(FILE *out, const struct transactions *transactions);

/* Writes at most `max_chars` characters of printable `text`, as text of HTML or SVG. */
void chart_print_text(FILE *out, const char *text, size_t max_chars);
