#include "server/commands/key_finder.h"

#include "base/number.h"

static struct key_span find_counted(const struct request *request, size_t index) {
    int64_t count;
    if (index >= request->argc || !number_parse(request->argv[index], &count) || count < 1 ||
        (uint64_t)count >= request->argc - index)
        return (struct key_span){0};
    return (struct key_span){index + 1, index + 1 + (size_t)count};
}

/* Options are stepped over from the start, since a group or a consumer may be called "streams". */
static struct key_span find_streams(const struct request *request) {
    for (size_t i = 1; i < request->argc; i++) {
        struct slice word = request->argv[i];
        if (slice_is(word, "streams")) {
            size_t rest = request->argc - i - 1;
            return (struct key_span){i + 1, i + 1 + (rest % 2 ? 0 : rest / 2)};
        }
        if (slice_is(word, "group"))
            i += 2;
        else if (slice_is(word, "count") || slice_is(word, "block"))
            i++;
    }
    return (struct key_span){0};
}

/* If there are several destinations, the last one counts. */
static struct key_span find_destination(const struct request *request, size_t index) {
    struct key_span found = {0};
    for (size_t i = index; i + 1 < request->argc; i++) {
        struct slice word = request->argv[i];
        if (slice_is(word, "store") || slice_is(word, "storedist")) {
            i++;
            found = (struct key_span){i, i + 1};
        } else if (slice_is(word, "by") || slice_is(word, "get")) {
            i++;
        }
    }
    return found;
}

/* A password may be "keys". The option is refused unless the fixed key is empty. */
static struct key_span find_migrated(const struct request *request, size_t index) {
    if (request->argv[request->command->keys.first].len)
        return (struct key_span){0};
    for (size_t i = index; i < request->argc; i++) {
        struct slice word = request->argv[i];
        if (slice_is(word, "keys"))
            return (struct key_span){i + 1, request->argc};
        i += slice_is(word, "auth") ? 1 : slice_is(word, "auth2") ? 2 : 0;
    }
    return (struct key_span){0};
}

size_t request_first_key(const struct request *request) {
    const struct command *command = request->command;
    if (command->moving_keys.rule == KEYS_OF_MIGRATE && request_moving_keys(request).first)
        return 0;
    return (size_t)command->keys.first;
}

struct key_span request_moving_keys(const struct request *request) {
    const struct moving_keys *keys = &request->command->moving_keys;
    switch (keys->rule) {
    case KEYS_COUNTED:
        return find_counted(request, keys->index);
    case KEYS_AFTER_STREAMS:
        return find_streams(request);
    case KEYS_AFTER_STORE:
    case KEYS_OF_SORT:
        return keys->flags ? find_destination(request, keys->index) : (struct key_span){0};
    case KEYS_OF_MIGRATE:
        return find_migrated(request, keys->index);
    default:
        return (struct key_span){0};
    }
}

static bool has_word(const struct request *request, size_t first, const char *word) {
    for (size_t i = first; i < request->argc; i++) {
        if (slice_is(request->argv[i], word))
            return true;
    }
    return false;
}

/* A row with variable flags has the widest: SET reads the old value only when it is told to GET,
 * and BITFIELD writes only when it is told to. */
uint32_t request_key_flags(const struct request *request, size_t index) {
    uint32_t flags = command_key_flags(request->command, index);
    if (!(flags & KEY_VARIABLE_FLAGS))
        return flags;
    const char *name = request->command->name;
    if (strcmp(name, "set") == 0 && !has_word(request, 3, "get"))
        return KEY_OW | KEY_UPDATE;
    if (strcmp(name, "bitfield") == 0 && !has_word(request, 2, "set") &&
        !has_word(request, 2, "incrby"))
        return KEY_RO | KEY_ACCESS;
    return flags & ~(uint32_t)KEY_VARIABLE_FLAGS;
}
