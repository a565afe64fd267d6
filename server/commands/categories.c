#include "server/commands/categories.h"

/* The categories that flags imply. They take bits from the top, far from a row's own. */
enum {
    ACL_READ = 1 << 30,
    ACL_WRITE = 1 << 29,
    ACL_FAST = 1 << 27,
    ACL_SLOW = 1 << 26,
};

const struct category categories[] = {
    {ACL_KEYSPACE, "@keyspace"},
    {ACL_READ, "@read"},
    {ACL_WRITE, "@write"},
    {ACL_SET, "@set"},
    {ACL_SORTEDSET, "@sortedset"},
    {ACL_LIST, "@list"},
    {ACL_HASH, "@hash"},
    {ACL_STRING, "@string"},
    {ACL_BITMAP, "@bitmap"},
    {ACL_HYPERLOGLOG, "@hyperloglog"},
    {ACL_GEO, "@geo"},
    {ACL_STREAM, "@stream"},
    {ACL_PUBSUB, "@pubsub"},
    {ACL_ADMIN, "@admin"},
    {ACL_FAST, "@fast"},
    {ACL_SLOW, "@slow"},
    {ACL_BLOCKING, "@blocking"},
    {ACL_DANGEROUS, "@dangerous"},
    {ACL_CONNECTION, "@connection"},
    {ACL_TRANSACTION, "@transaction"},
    {ACL_SCRIPTING, "@scripting"},
    {0},
};

uint32_t command_categories(const struct command *command) {
    uint32_t flags = command->flags;
    bool reads = (flags & CMD_READONLY) && !(command->categories & ACL_SCRIPTING);
    return command->categories | (reads ? ACL_READ : 0) | (flags & CMD_WRITE ? ACL_WRITE : 0) |
           (flags & CMD_ADMIN ? ACL_ADMIN | ACL_DANGEROUS : 0) |
           (flags & CMD_PUBSUB ? ACL_PUBSUB : 0) | (flags & CMD_BLOCKING ? ACL_BLOCKING : 0) |
           (flags & CMD_FAST ? ACL_FAST : ACL_SLOW);
}

uint32_t category_find(struct slice name) {
    for (const struct category *category = categories; category->name; category++) {
        if (slice_is(name, category->name + 1))
            return category->bit;
    }
    return 0;
}
