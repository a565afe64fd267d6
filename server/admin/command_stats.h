/* Each command's counts and times, summed over the loops. Any thread may call. */
#pragma once

#include "server/net/server.h"

/* Of all the commands that have the flag. */
struct command_totals command_stats_sum(const struct server_facts *facts, enum command_flag flag);

/* The sections of INFO. */
void command_stats_report_calls(struct server_facts *facts, struct buffer *text);
void command_stats_report_percentiles(struct server_facts *facts, struct buffer *text);

/* LATENCY HISTOGRAM's reply for the named commands, or for all if there are none. */
void command_stats_write_histograms(const struct server_facts *facts, const struct slice *names,
                                    size_t name_count, struct resp_writer *out);
