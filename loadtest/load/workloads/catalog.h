/* Every named workload. Each family keeps its rows in its own file, beside their generators. */
#pragma once

#include "loadtest/load/workload.h"

/* Each ends with a row that has no name. */
extern const struct workload command_workloads[], block_workloads[], bank_workloads[],
    watch_workloads[], script_workloads[], booking_workloads[];

/* In the order that --help lists them; NULL past the last. */
const struct workload *catalog_at(size_t index);

/* In any letter case; NULL if there is none. */
const struct workload *catalog_find(const char *name);

/* A `check` for any family: EXEC answered each of the block's `length` commands. */
enum verdict block_check(struct generator *generator, struct slice reply);

/* For a workload beside hot-writer that increments the hot key once in each request: a `prepare`,
 * a `verify`, and how many of the request's `length` commands come before the increment. */
void hot_reset(struct control *control, const struct stream *stream);
void hot_verify(struct control *control, const struct stream *stream, struct completed completed,
                struct buffer *complaint);
uint64_t hot_position(const struct settings *settings);
