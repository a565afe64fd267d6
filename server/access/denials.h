/* What has been refused lately: ACL LOG, and INFO's counts. Any thread may call these. */
#pragma once

#include "server/access/check.h"

/* Appends the client's line of CLIENT LIST, if it is still connected. `session` is NULL unless this
 * is its loop's thread. */
typedef void describe_client_fn(void *context, struct session *session, uint64_t client_id,
                                struct buffer *text);

void denials_init(const struct config *config, describe_client_fn *describe, void *context);

/* On the session's loop. */
void denials_note(struct denial denial, struct session *session, const struct request *request);

/* `session` is NULL for a request to the HTTP port. */
void denials_note_password(struct session *session, struct slice user_name, struct slice command);

void denials_note_script(struct denial denial, const struct user *user,
                         const struct request *request, uint64_t client_id);

/* The reply to ACL LOG: up to `count` entries, newest first. */
void denials_reply(struct resp_writer *out, size_t count);
void denials_clear(void);

/* Their fields in INFO's Stats. */
void denials_report(struct buffer *text);
