#include "server/commands/table.h"

#include <assert.h>

enum {
    MAX_COMMANDS = 512,
    INDEX_BITS = 11,
    INDEX_SLOTS = 1 << INDEX_BITS,
    PREFIX_BYTES = 8,
};

/* Most names fit in their prefix, so that a lookup is two comparisons. */
struct slot {
    uint64_t prefix;
    struct slice name;
    const struct command *command;
};

static const struct command *commands[MAX_COMMANDS];
static size_t command_count;
static bool has_renamings;
static struct slice client_names[MAX_COMMANDS]; /* empty for one that clients cannot call */
static struct slot client_slots[INDEX_SLOTS];
static struct slot original_slots[INDEX_SLOTS];

/* All of a short name's bytes, some perhaps twice, in loads of a fixed size. */
static inline uint64_t prefix_of(struct slice name) {
    const unsigned char *bytes = (const unsigned char *)name.data;
    size_t len = name.len < PREFIX_BYTES ? name.len : PREFIX_BYTES;
    uint32_t head, tail;
    if (len < sizeof head)
        return len ? bytes[0] | bytes[len / 2] << 8 | bytes[len - 1] << 16 : 0;
    memcpy(&head, bytes, sizeof head);
    memcpy(&tail, bytes + len - sizeof tail, sizeof tail);
    return (uint64_t)tail << 32 | head;
}

/* Each sum carries into the top bit of those bytes that have reached its letter. */
static inline uint64_t lowered_prefix(struct slice name) {
    const uint64_t each = UINT64_C(0x0101010101010101);
    uint64_t prefix = prefix_of(name);
    uint64_t ascii = prefix & 0x7f * each;
    uint64_t capitals = (ascii + (0x80 - 'A') * each) & ~(ascii + (0x7f - 'Z') * each) & ~prefix;
    return prefix | (capitals & 0x80 * each) >> 2;
}

/* The name's slot, or the empty one where it would go. */
static inline struct slot *probe(struct slot *slots, struct slice name) {
    uint64_t prefix = lowered_prefix(name);
    for (size_t at = prefix * UINT64_C(0x9E3779B97F4A7C15) >> (64 - INDEX_BITS);; at++) {
        struct slot *slot = &slots[at % INDEX_SLOTS];
        if (slot->command == NULL ||
            (slot->prefix == prefix && slot->name.len == name.len &&
             (name.len <= PREFIX_BYTES || strncasecmp(name.data, slot->name.data, name.len) == 0)))
            return slot;
    }
}

static void enter(struct slot *slots, struct slice name, const struct command *command) {
    struct slot *slot = probe(slots, name);
    assert(slot->command == NULL);
    *slot = (struct slot){lowered_prefix(name), name, command};
}

void command_table_add(const struct command *family) {
    for (const struct command *command = family; command->name; command++) {
        assert(command_count < MAX_COMMANDS);
        struct slice name = slice_of(command->name);
        enter(original_slots, name, command);
        enter(client_slots, name, command);
        client_names[command_count] = name;
        commands[command_count++] = command;
    }
}

void command_table_rename(struct slice name, struct slice new_name) {
    const struct command *renamed = command_find(name);
    has_renamings = true;
    memset(client_slots, 0, sizeof client_slots);
    for (size_t i = 0; i < command_count; i++) {
        if (commands[i] == renamed)
            client_names[i] = new_name;
        if (client_names[i].len > 0)
            enter(client_slots, client_names[i], commands[i]);
    }
}

bool command_table_has_renamings(void) {
    return has_renamings;
}

const struct command *command_find(struct slice name) {
    return probe(client_slots, name)->command;
}

const struct command *command_find_original(struct slice name) {
    return probe(original_slots, name)->command;
}

const struct command *command_find_subcommand(const struct command *parent, struct slice name) {
    size_t parent_len = strlen(parent->name) + 1;
    for (const struct command *child = parent->subcommands; child && child->name; child++) {
        if (slice_is(name, child->name + parent_len))
            return child;
    }
    return NULL;
}

size_t command_table_size(void) {
    return command_count;
}

const struct command *command_table_at(size_t index) {
    return commands[index];
}
