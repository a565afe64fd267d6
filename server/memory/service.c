#include "server/memory/service.h"

#include "base/mem.h"
#include "server/commands/table.h"
#include "server/memory/clients.h"
#include "server/memory/command.h"
#include "server/memory/figures.h"
#include "server/memory/limit.h"

struct memory {
    struct server_facts *facts;
    struct limit *limit;
};

static bool start(struct server_facts *facts, void **state) {
    struct memory *memory = *state = mem_alloc(sizeof *memory);
    *memory = (struct memory){facts, limit_create(facts)};
    figures_note_startup();
    return true;
}

static void tick(void *state) {
    struct memory *memory = state;
    figures_note_peak();
    clients_evict(memory->facts);
    limit_tick(memory->limit);
}

static void report(void *state, const char *section, struct buffer *text) {
    struct memory *memory = state;
    if (strcmp(section, "Memory") == 0)
        figures_report(memory->facts, text);
}

static void finish(void *state) {
    struct memory *memory = state;
    limit_destroy(memory->limit);
    free(memory);
}

const struct service memory_service = {start, .tick = tick, .report = report, .finish = finish};

void memory_register_commands(void) {
    command_table_add(memory_family);
}
