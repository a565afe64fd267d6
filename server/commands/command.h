/* A row of the command table. It drives arity checks, locking, routing and COMMAND. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct call;
struct request;
struct session;

/* Where a command runs. */
enum command_route {
    /* On its keys alone, which may be none: as short work, or as a step of a block. */
    ROUTE_SHORT,
    /* As a transaction on a worker: it uses a whole database, or can take long. */
    ROUTE_WORKER,
    /* On the connection's loop, with no transaction, since it acts on the connection or the server
     * and cannot be undone. In a block it runs once, after the commit. */
    ROUTE_LOOP,
    /* The same, but at once, even between MULTI and EXEC. */
    ROUTE_UNQUEUED,
};

/* Redis's flags, which COMMAND reports. */
enum command_flag {
    CMD_WRITE = 1 << 0,
    CMD_READONLY = 1 << 1,
    CMD_DENYOOM = 1 << 2,
    CMD_ADMIN = 1 << 3,
    CMD_NOSCRIPT = 1 << 4,
    CMD_LOADING = 1 << 5,
    CMD_STALE = 1 << 6,
    CMD_SKIP_SLOWLOG = 1 << 7,
    CMD_FAST = 1 << 8,
    CMD_NO_AUTH = 1 << 9,
    CMD_NO_MULTI = 1 << 10,
    CMD_ALLOW_BUSY = 1 << 11,
    CMD_PUBSUB = 1 << 12,
    CMD_BLOCKING = 1 << 13,
    CMD_SKIP_MONITOR = 1 << 14,
    CMD_NO_MANDATORY_KEYS = 1 << 15,
    CMD_SCRIPT = 1 << 16, /* not Redis's: it runs a script, which may write without CMD_WRITE */
    CMD_NO_ASYNC_LOADING = 1 << 20,
    CMD_ASKING = 1 << 21,
};

/* The ACL categories that the flags do not imply. */
enum command_category {
    ACL_KEYSPACE = 1 << 0,
    ACL_STRING = 1 << 1,
    ACL_DANGEROUS = 1 << 2,
    ACL_CONNECTION = 1 << 3,
    ACL_TRANSACTION = 1 << 4,
    ACL_LIST = 1 << 5,
    ACL_SET = 1 << 6,
    ACL_SORTEDSET = 1 << 7,
    ACL_HASH = 1 << 8,
    ACL_STREAM = 1 << 9,
    ACL_BITMAP = 1 << 10,
    ACL_HYPERLOGLOG = 1 << 11,
    ACL_GEO = 1 << 12,
    ACL_BLOCKING = 1 << 13,
    ACL_PUBSUB = 1 << 14,
    ACL_SCRIPTING = 1 << 15,
    ACL_ADMIN = 1 << 28, /* CMD_ADMIN implies it too */
};

/* What a command does to a key, in Redis's terms. */
enum key_flag {
    KEY_RO = 1 << 0,
    KEY_RW = 1 << 1,
    KEY_OW = 1 << 2,
    KEY_RM = 1 << 3,
    KEY_ACCESS = 1 << 4,
    KEY_UPDATE = 1 << 5,
    KEY_INSERT = 1 << 6,
    KEY_DELETE = 1 << 7,
    KEY_VARIABLE_FLAGS = 1 << 8,
    KEY_NOT_KEY = 1 << 9,     /* a shard channel, which only a cluster treats as a key */
    KEY_INCOMPLETE = 1 << 10, /* a client that follows the specification may miss some */
};

/* Which arguments are keys. A ROUTE_SHORT handler must use no others: only these are locked. */
struct command_keys {
    int8_t first; /* 0 if there are none */
    int8_t last;  /* counted from the end if negative: -1 is the last argument */
    int8_t step;
    uint16_t flags;       /* key_flags */
    uint16_t later_flags; /* of the keys after the first, where they differ */
};

enum key_rule {
    KEYS_FIXED,         /* there are none but the command's `keys` */
    KEYS_COUNTED,       /* argument `index` says how many follow it */
    KEYS_AFTER_STREAMS, /* the first half of what follows STREAMS, an option from `index` on */
    KEYS_AFTER_STORE,   /* the one after the last STORE or STOREDIST from `index` on */
    KEYS_OF_SORT,       /* the same if `flags` is not 0, and others that depend on the data */
    KEYS_OF_MIGRATE,    /* all after KEYS, an option from `index` on; they replace the fixed one */
};

/* More keys, whose places depend on the arguments. They are locked too. */
struct moving_keys {
    uint8_t rule; /* a key_rule */
    uint8_t index;
    uint16_t flags; /* key_flags */
};

struct command {
    const char *name; /* in lower case; a subcommand's is "parent|child" */
    void (*run)(struct call *call);
    int arity; /* arguments with the name; -n means at least n */
    enum command_route route;
    uint32_t flags;
    uint32_t categories;
    struct command_keys keys;
    struct moving_keys moving_keys;

    /* Ends with an empty row. `run` is then for the bare name, and may be NULL. */
    const struct command *subcommands;

    /* For a ROUTE_LOOP command that changes how later replies in its block are written. It runs in
     * the command's place, perhaps often and on any thread, and may change only `out->version`. */
    void (*rehearse)(struct call *call);

    /* For a ROUTE_WORKER command that knows a better way to run alone. It replies, sets the
     * session's `must_retry`, or hands a job to the workers. */
    void (*submit)(struct session *session, const struct request *request);

    const char *group;
    const char *since;  /* the Redis version that introduced it */
    const char *syntax; /* of its arguments, as in "key value [NX|XX] [EX seconds:integer]" */
    const char *summary;
};

static inline bool command_accepts(const struct command *command, size_t argc) {
    return command->arity < 0 ? argc >= (size_t)-command->arity : argc == (size_t)command->arity;
}

static inline bool command_publishes(const struct command *command) {
    return (command->flags & CMD_PUBSUB) && command->route == ROUTE_SHORT;
}

/* The keys are arguments `keys.first`, and every `keys.step` after it, up to this one. */
static inline size_t command_last_key(const struct command *command, size_t argc) {
    return command->keys.last < 0 ? argc - (size_t)-command->keys.last : (size_t)command->keys.last;
}

static inline uint16_t command_key_flags(const struct command *command, size_t index) {
    const struct command_keys *keys = &command->keys;
    return index != (size_t)keys->first && keys->later_flags ? keys->later_flags : keys->flags;
}
