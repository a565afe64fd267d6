/* SUBSCRIBE, PUBLISH and their relatives. */
#pragma once

#include "server/exec/session.h"

void pubsub_register_commands(void);

/* RESP2 cannot tell a message from a reply, so there a subscriber may use only a few commands.
 * Returns true if it has answered the request, which must then not be run. */
bool pubsub_intercept(struct session *session, const struct request *request);
