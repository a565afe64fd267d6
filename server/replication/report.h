/* What INFO and ROLE say of replication. Sentinel reads both. */
#pragma once

#include "server/replication/node.h"

/* As a service's `report`. */
void report_replication(void *state, const char *section, struct buffer *text);

void report_role(struct node *node, struct resp_writer *out);
