/* The command line. */
#pragma once

#include "loadtest/load/plan.h"

enum {
    MAX_TARGETS = 8,
    MAX_ROUNDS = 99,
};

enum format {
    FORMAT_TEXT,
    FORMAT_QUIET,
    FORMAT_CSV,
    FORMAT_JSON,
};

struct options {
    struct login login;
    struct target targets[MAX_TARGETS]; /* they point to `login` */
    size_t target_count;
    struct plan_request request;
    enum format format;
    const char *report_path; /* NULL for no report */
    size_t rounds;
    uint64_t seed;
    bool loop;
};

/* Ends the process on --help, on --version and on a mistake. */
void options_parse(struct options *options, int argc, char **argv);
void options_free(struct options *options);
