#include "server/http/guard.h"

#include <openssl/evp.h>

#include "server/access/denials.h"
#include "server/access/users.h"
#include "server/commands/table.h"
#include "server/net/admission.h"

/* "Basic ", then "name:password" in base 64. */
static bool decode_credentials(const char *header, struct buffer *decoded) {
    static const char scheme[] = "Basic ";
    if (strncasecmp(header, scheme, sizeof scheme - 1) != 0)
        return false;
    struct slice code = slice_of(header + sizeof scheme - 1);
    int len = EVP_DecodeBlock((unsigned char *)buffer_reserve(decoded, code.len + 1),
                              (const unsigned char *)code.data, (int)code.len);
    for (size_t i = code.len; len > 0 && i > 0 && code.data[i - 1] == '='; i--)
        len--; /* padding is decoded too */
    decoded->len = len > 0 ? (size_t)len : 0;
    return len > 0;
}

/* An empty name is the default user's. Returns the user, held, or NULL. */
static struct user *sign_in(struct slice credentials) {
    const char *colon = memchr(credentials.data, ':', credentials.len);
    if (colon == NULL)
        return NULL;
    struct slice name = {credentials.data, (size_t)(colon - credentials.data)};
    struct slice password = {colon + 1, credentials.len - name.len - 1};
    if (name.len == 0)
        name = slice_of(DEFAULT_USER);
    struct user *user = users_find(name);
    if (user_accepts(user, password))
        return user;
    denials_note_password(NULL, name, slice_of("HTTP"));
    user_release(user);
    return NULL;
}

/* Releases the user, which may be NULL. */
static bool may_see_keys(struct user *user) {
    const struct slice argv[] = {slice_of("conflicts"), slice_of("keys")};
    struct request request = {command_resolve_original(argv, 2), argv, 2};
    bool may = user && access_check(user, &request).reason == DENIED_NOTHING;
    user_release(user);
    return may;
}

static bool anyone_may_see_keys(void) {
    struct user *user = users_find(slice_of(DEFAULT_USER));
    bool is_open = user_is_open(user);
    return may_see_keys(user) && is_open;
}

enum guard_verdict guard_judge(const struct config *config, int fd, const char *authorization) {
    if (admission_is_shut_out(config, fd))
        return GUARD_DENIES_MACHINE;
    if (anyone_may_see_keys())
        return GUARD_ALLOWS;

    struct buffer credentials = {0};
    struct user *user = authorization && decode_credentials(authorization, &credentials)
                            ? sign_in(buffer_slice(&credentials))
                            : NULL;
    buffer_free(&credentials);
    if (user == NULL)
        return GUARD_ASKS_FOR_PASSWORD;
    return may_see_keys(user) ? GUARD_ALLOWS : GUARD_DENIES_USER;
}
