/* Redis's and Valkey's directives that have no row in the table of settings: those that a file may
 * name to no effect, and those that it may not name at all. A row in the table hides these. */
#pragma once

#include "server/config/process.h"

/* Why the setting has no effect, or NULL if it is not one of these. */
const char *skipped_reason(struct slice name);

/* Why the directive stops the start, whatever its value, or NULL. */
const char *refused_reason(struct slice name);

/* Checks the form of a skipped setting's value, and adds the setting to `set`. */
bool skipped_note(struct skipped_set *set, struct slice name, const struct slice *values,
                  size_t count, struct buffer *why);

/* Names each member of `set` in the log, with the reason. */
void skipped_log(const struct skipped_set *set);
