/* Replies that many commands share. Clients match on these texts, so they are Redis's. */
#pragma once

#include "server/commands/call.h"

__attribute__((cold)) void reply_syntax_error(struct call *call);
__attribute__((cold)) void reply_wrong_type(struct call *call);
__attribute__((cold)) void reply_not_integer(struct call *call);

/* Answers "ERR" and `why`. It returns false, for a parser to pass on. */
__attribute__((cold)) bool reply_refusal(struct call *call, const char *why);

/* For a rule about the number of arguments that the command's arity cannot express. */
__attribute__((cold)) void reply_wrong_arity(struct call *call);

/* The same, for a subcommand. */
__attribute__((cold)) void reply_bad_subcommand(struct call *call);

/* Answers the HELP subcommand. `lines` ends with NULL; a heading and HELP's own lines are added. */
void reply_help(struct call *call, const char *const *lines);
