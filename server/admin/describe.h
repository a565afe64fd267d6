/* Writes a row of the command table in the shapes that Redis 7 gives to clients. */
#pragma once

#include "protocol/writer.h"
#include "server/commands/command.h"

/* An element of COMMAND INFO. */
void describe_command(struct resp_writer *out, const struct command *command);

/* A name and its value in the map of COMMAND DOCS. */
void describe_docs(struct resp_writer *out, const struct command *command);

void describe_key_flags(struct resp_writer *out, uint32_t flags);
