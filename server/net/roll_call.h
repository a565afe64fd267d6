/* How a command that concerns other loops' connections knows that it has taken effect on them all.
 * It calls the roll, and its reply is held until each loop has done its part and answered. */
#pragma once

#include "server/commands/call.h"

enum roll_call {
    ROLL_CALL_KILL,  /* close the connections whose cards are marked */
    ROLL_CALL_PAUSE, /* finish the writes that are under way */
    ROLL_CALLS,
};

struct connection;
struct connection_set;

/* For a handler that is routed to the loop, once it has marked the cards or begun the pause. */
void roll_call_start(const struct call *call, enum roll_call kind);

/* From any thread, with nobody to hold. */
void roll_call_announce_kills(struct hub *hub);

bool roll_call_is_complete(struct connection *c);

/* For a loop, between bursts of work. */
void roll_call_answer(struct connection_set *set);
