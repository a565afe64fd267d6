/* Users as lines of text: the ACL file, and the `user` lines of the configuration.
 * A function that returns false has appended the cause, which never quotes a password, to `why`. */
#pragma once

#include "server/access/users.h"
#include "server/config/config.h"

/* Makes the users those of the ACL file, or if there is none, of the `user` lines; or changes
 * nothing. Unless they describe the default user, it may do anything, and has `requirepass`. */
bool user_file_load(const struct config *config, struct buffer *why);

/* Replaces the ACL file in one step. */
bool user_file_save(const struct config *config, struct buffer *why);
