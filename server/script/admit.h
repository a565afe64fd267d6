/* From a request to a run that may start. */
#pragma once

#include "server/script/run.h"

/* What the request's first argument is. */
enum naming {
    BY_SOURCE,
    BY_DIGEST,
    BY_FUNCTION,
};

/* Gives the run its routine and its keys, and checks that it may start in the server's present
 * state; or returns false having written Redis's error. The routine lasts as local.h says. A run
 * that is named by its source may have its routine already. */
bool admit_run(struct run *run, enum naming naming, struct resp_writer *out);
