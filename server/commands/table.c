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
    size_t len;
    const struct command *command;
};

static const struct command *commands[MAX_COMMANDS];
static size_t command_count;
static struct slot index_slots[INDEX_SLOTS];

static uint64_t lowered_prefix(struct slice name) {
    uint64_t prefix = 0;
    for (size_t i = 0; i < name.len && i < PREFIX_BYTES; i++) {
        unsigned char c = (unsigned char)name.data[i];
        prefix = prefix << 8 | c | (unsigned)(c - (unsigned)'A' < 26) << 5;
    }
    return prefix;
}

/* The name's slot, or the empty one where it would go. */
static struct slot *probe(struct slice name, uint64_t prefix) {
    for (size_t at = prefix * UINT64_C(0x9E3779B97F4A7C15) >> (64 - INDEX_BITS);; at++) {
        struct slot *slot = &index_slots[at % INDEX_SLOTS];
        if (slot->command == NULL ||
            (slot->prefix == prefix && slot->len == name.len &&
             (name.len <= PREFIX_BYTES || slice_is(name, slot->command->name))))
            return slot;
    }
}

void command_table_add(const struct command *family) {
    for (const struct command *command = family; command->name; command++) {
        struct slice name = slice_of(command->name);
        struct slot *slot = probe(name, lowered_prefix(name));
        assert(slot->command == NULL && command_count < MAX_COMMANDS);
        *slot = (struct slot){lowered_prefix(name), name.len, command};
        commands[command_count++] = command;
    }
}

const struct command *command_find(struct slice name) {
    return probe(name, lowered_prefix(name))->command;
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
