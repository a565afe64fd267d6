/* Turns what was asked for into tests that are ready to run. A test is a mix of streams that run
 * together. Its first stream leads: the others run until that one has finished. */
#pragma once

#include "loadtest/load/workload.h"

enum {
    TEST_MAX_STREAMS = 8
};

struct test {
    char *name; /* printable */
    struct stream streams[TEST_MAX_STREAMS];
    size_t stream_count;
    uint64_t requests;       /* of the leading stream; UINT64_MAX for no limit */
    double duration_seconds; /* 0 for no limit */
};

struct plan {
    struct test *tests;
    size_t count, capacity;
};

struct plan_request {
    const char *tests; /* the argument of -t; NULL for redis-benchmark's whole suite */
    char **command;    /* a command of the user's own, which overrides `tests` */
    size_t command_words;
    struct settings flags;
    double duration_seconds;
};

/* Ends the process, saying why, if the request makes no sense. */
struct plan plan_make(const struct plan_request *request);
void plan_free(struct plan *plan);

/* The index of the stream that runs the named workload, or -1. */
int test_find_stream(const struct test *test, const char *workload);
