/* The latest commands that were slow. Any loop may call. */
#pragma once

#include "server/exec/block.h"
#include "server/exec/session.h"

void slowlog_add(const struct session *session, const struct request *request, int64_t time_us);

/* It shows as EXEC, followed by each command's name and first key. */
void slowlog_add_block(const struct session *session, const struct block *block, int64_t time_us);

/* For requests that were slow together, when it is not known whether any one of them was. */
void slowlog_add_pipeline(const struct session *session, size_t requests, int64_t time_us);

/* The newest first. */
void slowlog_write(struct resp_writer *out, size_t most);
size_t slowlog_length(void);
void slowlog_reset(void);
