#include "server/access/user.h"

#include <openssl/crypto.h>
#include <openssl/sha.h>

#include "base/mem.h"
#include "base/number.h"

static _Atomic uint64_t last_identity;

static struct selector *add_selector(struct user *user, bool has_all_channels) {
    user->selectors =
        mem_resize(user->selectors, (user->selector_count + 1) * sizeof *user->selectors);
    struct selector *selector = &user->selectors[user->selector_count++];
    *selector = (struct selector){.channels.covers_all = has_all_channels};
    return selector;
}

static void keep_selectors(struct user *user, size_t count) {
    while (user->selector_count > count)
        selector_free(&user->selectors[--user->selector_count]);
}

/* Sessions on every loop read it, so it shares no cache line with anything that is busy. */
static struct user *allocate(struct slice name, uint64_t identity) {
    struct user *user = mem_alloc_lines(sizeof *user);
    user->holders = 1;
    user->identity = identity;
    buffer_printf(&user->name, "%.*s", (int)name.len, name.data);
    return user;
}

struct user *user_create(struct slice name, bool has_all_channels) {
    struct user *user =
        allocate(name, slice_equal(name, slice_of(DEFAULT_USER)) ? 0 : ++last_identity);
    add_selector(user, has_all_channels);
    return user;
}

static void append_password(struct user *user, const struct digest *digest) {
    user->passwords = mem_resize(user->passwords, (user->password_count + 1) * sizeof *digest);
    user->passwords[user->password_count++] = *digest;
}

struct user *user_copy(const struct user *user) {
    struct user *copy = allocate(buffer_slice(&user->name), user->identity);
    copy->is_enabled = user->is_enabled;
    copy->takes_any_password = user->takes_any_password;
    copy->skips_sanitizing = user->skips_sanitizing;
    copy->is_unrestricted = user->is_unrestricted;
    for (size_t i = 0; i < user->password_count; i++)
        append_password(copy, &user->passwords[i]);
    for (size_t i = 0; i < user->selector_count; i++)
        *add_selector(copy, false) = selector_copy(&user->selectors[i]);
    return copy;
}

struct user *user_hold(struct user *user) {
    if (user)
        user->holders++;
    return user;
}

void user_release(struct user *user) {
    if (user == NULL || --user->holders > 0)
        return;
    keep_selectors(user, 0);
    free(user->selectors);
    free(user->passwords);
    buffer_free(&user->name);
    free(user);
}

/* ---- Passwords ---- */

static struct digest digest_of(struct slice password) {
    struct digest digest;
    if (SHA256((const unsigned char *)password.data, password.len, digest.bytes) == NULL)
        abort(); /* out of memory */
    return digest;
}

static bool parse_digest(struct slice text, struct digest *digest) {
    static const char digits[] = "0123456789abcdef";
    *digest = (struct digest){0};
    if (text.len != 2 * sizeof digest->bytes)
        return false;
    for (size_t i = 0; i < text.len; i++) {
        const char *digit = memchr(digits, text.data[i], sizeof digits - 1);
        if (digit == NULL)
            return false;
        digest->bytes[i / 2] = (unsigned char)(digest->bytes[i / 2] << 4 | (digit - digits));
    }
    return true;
}

void digest_describe(const struct digest *digest, struct buffer *text) {
    char digits[2 * DIGEST_BYTES + 1] = {0};
    number_format_hex(digits, digest->bytes, DIGEST_BYTES);
    buffer_printf(text, "%s", digits);
}

/* Its place, or the count. Every byte of every digest is looked at. */
static size_t find_password(const struct user *user, const struct digest *digest) {
    size_t found = user->password_count;
    for (size_t i = 0; i < user->password_count; i++) {
        if (CRYPTO_memcmp(&user->passwords[i], digest, sizeof *digest) == 0)
            found = i;
    }
    return found;
}

bool user_accepts(const struct user *user, struct slice password) {
    struct digest digest = digest_of(password);
    return user &&
           (user->takes_any_password || find_password(user, &digest) < user->password_count) &&
           user->is_enabled;
}

void user_set_password(struct user *user, struct slice password) {
    user->password_count = 0;
    user->takes_any_password = password.len == 0;
    if (password.len > 0) {
        struct digest digest = digest_of(password);
        append_password(user, &digest);
    }
}

/* ">password" and "#digest" add one; "<password" and "!digest" remove one. */
static const char *apply_password_rule(struct user *user, char sign, struct slice text) {
    struct digest digest;
    if (sign == '>' || sign == '<')
        digest = digest_of(text);
    else if (!parse_digest(text, &digest))
        return "The password hash must be exactly 64 characters and contain only lowercase "
               "hexadecimal characters";

    size_t at = find_password(user, &digest);
    if (sign == '>' || sign == '#') {
        if (at == user->password_count)
            append_password(user, &digest);
        user->takes_any_password = false;
        return NULL;
    }
    if (at == user->password_count)
        return "The password you are trying to remove from the user does not exist";
    user->password_count--;
    memmove(&user->passwords[at], &user->passwords[at + 1],
            (user->password_count - at) * sizeof digest);
    return NULL;
}

/* ---- Rules ---- */

static bool ends_selector(struct slice word) {
    return word.len > 0 && word.data[word.len - 1] == ')';
}

/* A rule that ends in a parenthesis is refused: read back from a file, it would end the selector
 * early, and the rules after it would go to the root. */
static const char *apply_selector(struct user *user, struct slice rules, bool has_all_channels) {
    struct selector *selector = add_selector(user, has_all_channels);
    for (struct slice rule; rule_next_word(&rules, &rule);) {
        const char *error =
            ends_selector(rule) ? rule_syntax_error : selector_apply(selector, rule);
        if (error)
            return error;
    }
    return NULL;
}

static void reset(struct user *user, bool has_all_channels) {
    user->is_enabled = user->takes_any_password = user->skips_sanitizing = false;
    user->password_count = 0;
    keep_selectors(user, 0);
    add_selector(user, has_all_channels);
}

static const char *apply_rule(struct user *user, struct slice rule, bool has_all_channels) {
    if (rule.len == 0)
        return NULL;
    struct slice rest = {rule.data + 1, rule.len - 1};
    if (rule.data[0] != '\0' && strchr("><#!", rule.data[0]))
        return apply_password_rule(user, rule.data[0], rest);
    if (rule.data[0] == '(' && ends_selector(rest))
        return apply_selector(user, (struct slice){rest.data, rest.len - 1}, has_all_channels);

    if (slice_is(rule, "on") || slice_is(rule, "off")) {
        user->is_enabled = slice_is(rule, "on");
    } else if (slice_is(rule, "nopass") || slice_is(rule, "resetpass")) {
        user->takes_any_password = slice_is(rule, "nopass");
        user->password_count = 0;
    } else if (slice_is(rule, "sanitize-payload") || slice_is(rule, "skip-sanitize-payload")) {
        user->skips_sanitizing = !slice_is(rule, "sanitize-payload");
    } else if (slice_is(rule, "clearselectors")) {
        keep_selectors(user, 1);
    } else if (slice_is(rule, "reset")) {
        reset(user, has_all_channels);
    } else {
        return selector_apply(&user->selectors[0], rule);
    }
    return NULL;
}

/* The last word of the rule that starts at `first`, or `count` if it has no end. */
static size_t end_of_rule(const struct slice *words, size_t count, size_t first) {
    size_t last = first;
    if (words[first].len > 0 && words[first].data[0] == '(') {
        while (last < count && !ends_selector(words[last]))
            last++;
    }
    return last;
}

bool user_apply(struct user *user, const struct slice *words, size_t count, bool has_all_channels,
                struct rule_error *error) {
    *error = (struct rule_error){0};
    for (size_t first = 0, last; first < count; first = last + 1) {
        last = end_of_rule(words, count, first);
        error->rule.len = 0;
        buffer_append(&error->rule, words[first].data, words[first].len);
        if (last == count)
            return false;
        for (size_t i = first + 1; i <= last; i++) {
            buffer_append(&error->rule, " ", 1);
            buffer_append(&error->rule, words[i].data, words[i].len);
        }
        error->why = apply_rule(user, buffer_slice(&error->rule), has_all_channels);
        if (error->why)
            return false;
    }
    buffer_free(&error->rule);
    user->is_unrestricted = false;
    for (size_t i = 0; i < user->selector_count; i++)
        user->is_unrestricted |= selector_permits_everything(&user->selectors[i]);
    return true;
}

/* ---- As text ---- */

size_t user_flags(const struct user *user, const char *flags[MOST_USER_FLAGS]) {
    size_t count = 0;
    flags[count++] = user->is_enabled ? "on" : "off";
    if (user->takes_any_password)
        flags[count++] = "nopass";
    flags[count++] = user->skips_sanitizing ? "skip-sanitize-payload" : "sanitize-payload";
    return count;
}

void user_describe(const struct user *user, struct buffer *text) {
    buffer_printf(text, "user %s", user->name.data);
    const char *flags[MOST_USER_FLAGS];
    for (size_t i = 0, count = user_flags(user, flags); i < count; i++)
        buffer_printf(text, " %s", flags[i]);
    for (size_t i = 0; i < user->password_count; i++) {
        buffer_printf(text, " #");
        digest_describe(&user->passwords[i], text);
    }
    for (size_t i = 0; i < user->selector_count; i++) {
        buffer_printf(text, " %s", i > 0 ? "(" : "");
        selector_describe(&user->selectors[i], text);
        buffer_printf(text, "%s", i > 0 ? ")" : "");
    }
}
