/* A user: its passwords, and what it may do.
 *
 * 1. Once it has been given to users.h it never changes, but for `is_replaced`. A change makes a
 *    new version with the same `identity`. So any thread that holds one may read it.
 * 2. Passwords are kept only as SHA-256 digests.
 */
#pragma once

#include <stdatomic.h>

#include "server/access/selector.h"

#define DEFAULT_USER "default"

enum {
    DIGEST_BYTES = 32
};

struct digest {
    unsigned char bytes[DIGEST_BYTES];
};

struct user {
    _Atomic size_t holders;
    _Atomic bool is_replaced; /* by a newer version, or by nothing */
    uint64_t identity;        /* a user that is deleted and made again has another */
    struct buffer name;

    bool is_enabled;
    bool takes_any_password;
    bool skips_sanitizing; /* only shown: payloads are always checked */
    bool is_unrestricted;
    struct digest *passwords;
    size_t password_count;
    struct selector *selectors; /* the first is the root, which every user has */
    size_t selector_count;
};

/* A user that is off, and may do nothing. `has_all_channels` is acl-pubsub-default, here and below.
 * The caller holds what these two return. */
struct user *user_create(struct slice name, bool has_all_channels);
struct user *user_copy(const struct user *user);

/* Both accept NULL. */
struct user *user_hold(struct user *user);
void user_release(struct user *user);

struct rule_error {
    struct buffer rule; /* the caller frees it; it may be a password */
    const char *why;    /* NULL if the rule opens a parenthesis that nothing closes */
};

/* Applies rules in order. One in parentheses may be spread over several words. After a failure the
 * user is only fit to be released. */
bool user_apply(struct user *user, const struct slice *words, size_t count, bool has_all_channels,
                struct rule_error *error);

/* As requirepass does: it becomes the only one, and an empty one means that any will do. */
void user_set_password(struct user *user, struct slice password);

/* The time that it takes says nothing about the passwords. It accepts NULL, and refuses. */
bool user_accepts(const struct user *user, struct slice password);

static inline bool user_is_open(const struct user *user) {
    return user->is_enabled && user->takes_any_password;
}

enum {
    MOST_USER_FLAGS = 3
};

/* Returns how many there are. */
size_t user_flags(const struct user *user, const char *flags[MOST_USER_FLAGS]);

void digest_describe(const struct digest *digest, struct buffer *text);

/* Appends "user NAME RULES...", as in ACL LIST and the ACL file. */
void user_describe(const struct user *user, struct buffer *text);
