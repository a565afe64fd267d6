#include "server/access/secrets.h"

#include "server/config/settings.h"

enum {
    MIGRATE_FIRST_OPTION = 6
};

static void hide(const struct request *request, struct slice *shown, size_t first, size_t count) {
    for (size_t i = first; i < request->argc && i - first < count; i++)
        shown[i] = slice_of(SECRET_PLACEHOLDER);
}

static void hide_in_auth(const struct request *request, struct slice *shown) {
    hide(request, shown, 1, request->argc);
}

static void hide_in_acl(const struct request *request, struct slice *shown) {
    hide(request, shown, 2, request->argc);
}

/* Whatever follows the word, even where it is not an option: a mistyped request has them too. */
static void hide_in_hello(const struct request *request, struct slice *shown) {
    for (size_t i = 1; i < request->argc; i++) {
        if (slice_is(request->argv[i], "auth"))
            hide(request, shown, i + 1, 2);
    }
}

static void hide_in_migrate(const struct request *request, struct slice *shown) {
    for (size_t i = MIGRATE_FIRST_OPTION; i < request->argc && !slice_is(shown[i], "keys"); i++) {
        if (slice_is(shown[i], "auth") || slice_is(shown[i], "auth2"))
            hide(request, shown, i + 1, slice_is(shown[i], "auth") ? 1 : 2);
    }
}

/* If a word is missing, no name can be trusted to be in its place. */
static void hide_in_config_set(const struct request *request, struct slice *shown) {
    for (size_t i = 2; i < request->argc; i += 2) {
        if (request->argc % 2 != 0 || settings_is_secret(request->argv[i]))
            hide(request, shown, i + 1, request->argc % 2 != 0 ? 2 : 1);
    }
}

static const struct keeper {
    const char *command;
    void (*hide)(const struct request *request, struct slice *shown);
} keepers[] = {
    {"auth", hide_in_auth},       {"hello", hide_in_hello},    {"acl|setuser", hide_in_acl},
    {"migrate", hide_in_migrate}, {"acl|dryrun", hide_in_acl}, {"config|set", hide_in_config_set},
};

static const struct keeper *find_keeper(const struct command *command) {
    for (size_t i = 0; command && i < sizeof keepers / sizeof *keepers; i++) {
        if (strcmp(command->name, keepers[i].command) == 0)
            return &keepers[i];
    }
    return NULL;
}

bool secrets_are_possible(const struct command *command) {
    return find_keeper(command) != NULL;
}

void secrets_redact(const struct request *request, struct slice *shown) {
    memcpy(shown, request->argv, request->argc * sizeof *shown);
    const struct keeper *keeper = find_keeper(request->command);
    if (keeper)
        keeper->hide(request, shown);
}
