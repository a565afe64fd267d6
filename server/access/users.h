/* The server's users. Any thread may call these. There is always one named "default". */
#pragma once

#include "server/access/user.h"

struct hub;

/* In the order of their names. It holds each. A zeroed one is empty. */
struct roster {
    struct user **users;
    size_t count;
};

struct user *roster_find(const struct roster *roster, struct slice name);

/* Takes over the caller's hold, and releases any user of the same name. */
void roster_put(struct roster *roster, struct user *user);
void roster_free(struct roster *roster);

/* A default user that may do anything, with that password unless it is empty. */
struct user *users_make_default(struct slice password);

/* Each change rings the hub's loops. */
void users_init(struct hub *hub);
void users_free(void);

/* Rises with each change, before the change is acknowledged. */
extern _Atomic uint64_t users_version;

/* The current version, for the caller to release; or NULL. */
struct user *users_find(struct slice name);

/* The same for a user that may have been replaced. NULL if it has been deleted since. */
struct user *users_find_newest(const struct user *old);

/* A copy of the list, for the caller to free. */
struct roster users_list(void);

/* Changes a user, or makes it. Applies all of the rules, or none. */
bool users_apply(struct slice name, const struct slice *words, size_t count, bool has_all_channels,
                 struct rule_error *error);
void users_set_default_password(struct slice password);
bool users_delete(struct slice name);

/* Takes over the roster, which must have a default user. */
void users_replace_all(struct roster *roster);
