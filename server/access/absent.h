/* Rules that were written for Redis may name commands that this server lacks. They are kept, and
 * decide nothing. */
#pragma once

#include "base/slice.h"

/* Whether Redis has this command, or "parent|child". Ask only about those that the table lacks. */
bool is_absent_command(struct slice name);
