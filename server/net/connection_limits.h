/* What a connection may make the server hold, and for how long. Each check returns false if the
 * connection must be closed. */
#pragma once

#include "server/net/connection.h"

bool limits_check_output(struct connection *c);
bool limits_check_input(struct connection *c);
bool limits_check_silence(const struct connection *c);

/* A stranger's requests must be small, but one of them may sign it in. So they are let through one
 * at a time: this returns the size of the one at the start of `input`. It returns 0 if that is
 * incomplete, or if it is refused, in which case the session is ending. */
size_t limits_admit_request(struct connection *c, struct slice input);
