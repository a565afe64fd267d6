/* Figures and settings as people read them, for the terminal and the report alike. */
#pragma once

#include "loadtest/load/result.h"

/* Returned by value, so that a call can stand in an argument list: words_count(n).text */
struct words {
    char text[256];
};

struct words words_count(double value); /* 1,234,567, or 12.3 when small */
struct words words_duration(double ms); /* 87 µs, 1.25 ms, 3.40 s */
struct words words_ratio(double ratio); /* 2.35×, or a dash for NAN */
struct words words_settings(const struct stream *stream);
struct words words_transactions(const struct transactions *transactions);
