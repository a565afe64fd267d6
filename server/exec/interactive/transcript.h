/* What has been asked and answered in an interactive transaction: a line for each request, which is
 * also a step for the engine. */
#pragma once

#include "server/commands/call.h"

enum line_kind {
    LINE_COMMAND,
    LINE_REFUSED, /* it does nothing, but has a number like the rest */
    LINE_SAVEPOINT,
    LINE_REVERT, /* ROLLBACK TO */
};

#define NO_SAVEPOINT UINT32_MAX

struct line {
    struct request request; /* a copy, of a command or a savepoint */
    char *output;           /* the reply, and then the staged effects */
    size_t reply_bytes;
    size_t effects_bytes;
    enum line_kind kind;
    uint32_t db; /* that it leaves selected */
    uint32_t hits;
    uint32_t misses;
    uint32_t script_calls;

    /* The number of the newest savepoint that can be used after it. A revert went back to that. */
    uint32_t savepoint;
    uint32_t older_savepoint; /* of a savepoint: the next that can be used */
    uint32_t savepoint_depth; /* likewise: how many can be, with itself */
};

/* A zeroed one is empty. */
struct transcript {
    struct line *lines;
    size_t capacity;
    uint32_t count;
    uint32_t first_db;
    size_t bytes;
};

void transcript_add_command(struct transcript *transcript, const struct request *request);
void transcript_add_refused(struct transcript *transcript);
void transcript_add_revert(struct transcript *transcript, uint32_t savepoint);

enum {
    MOST_SAVEPOINTS = 1024
};

/* Its name is argument 1. It replaces the newest if that has the same name. Returns false if there
 * would be too many. */
bool transcript_add_savepoint(struct transcript *transcript, const struct request *request);

/* The newest of that name, or NO_SAVEPOINT. */
uint32_t transcript_find_savepoint(const struct transcript *transcript, struct slice name);

void transcript_set_output(struct transcript *transcript, struct line *line, struct slice reply,
                           struct slice effects);

/* For a command that will never run again: keeps only its effects. */
void transcript_condense(struct transcript *transcript, struct line *line);

static inline struct slice line_reply(const struct line *line) {
    return (struct slice){line->output, line->reply_bytes};
}

/* The database that is selected after the first `count` lines. */
static inline uint32_t transcript_db(const struct transcript *transcript, uint32_t count) {
    return count ? transcript->lines[count - 1].db : transcript->first_db;
}

/* Appends, in order, the effects of the lines that no revert has taken back. */
void transcript_gather_effects(const struct transcript *transcript, struct buffer *effects);

void transcript_truncate(struct transcript *transcript, uint32_t count);
void transcript_free(struct transcript *transcript);
