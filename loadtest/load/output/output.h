/* The forms that results are written in. Names in results are printable ASCII; each form adds its
 * own quoting. */
#pragma once

#include <stdio.h>

#include "loadtest/load/result.h"

void text_print(FILE *out, const struct comparison *comparison);
void text_print_quiet(FILE *out, const struct comparison *comparison);

void csv_print_header(FILE *out);
void csv_print(FILE *out, const struct comparison *comparison);

/* One document, on one line. */
void json_print(FILE *out, const struct comparison *comparisons, size_t count, uint64_t seed);

/* One page that needs no other file. */
void html_print(FILE *out, const struct comparison *comparisons, size_t count, size_t rounds);
