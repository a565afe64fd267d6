/* Which of a request's arguments must never be logged or shown to another client. */
#pragma once

#include "server/commands/call.h"

#define SECRET_PLACEHOLDER "(redacted)"

/* Whether the command can have any. It is quick, so ask it first. */
bool secrets_are_possible(const struct command *command);

/* Fills `shown`, which has room for them all, with the request's arguments, but with the
 * placeholder for each secret one. The request need not be valid. */
void secrets_redact(const struct request *request, struct slice *shown);
