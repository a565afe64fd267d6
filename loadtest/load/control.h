/* A connection that waits for each reply: for logging in, and for the unmeasured work before and
 * after a run. Whatever goes wrong ends the process with one clear line. */
#pragma once

#include "loadtest/load/reply.h"
#include "loadtest/load/target.h"
#include "protocol/writer.h"

struct control {
    const struct target *target;
    int fd;
    struct resp_writer out; /* commands go here, and leave with the next read */
    struct buffer in;
    size_t consumed; /* of `in` */
    int lost_errno;
};

/* Connects, logs in, and sees that the server answers. */
struct control control_open(const struct target *target);
void control_close(struct control *control);

/* Releases all but the socket, and returns it. */
int control_detach(struct control *control);

/* The next reply, valid until the next call. An error reply is fatal: `what` names the command. */
struct slice control_read(struct control *control, const char *what);

/* For a command that a server may lack. Returns false if it answers an error or hangs up. */
bool control_try_read(struct control *control, struct slice *bytes);

void control_send(struct control *control, const char *line); /* see template_from_line() */

/* These take a command with a placeholder, and send it for each key below `count`. */
void control_for_keys(struct control *control, const char *line, uint64_t count);
bool control_sum_keys(struct control *control, const char *line, uint64_t count, int64_t *sum);
