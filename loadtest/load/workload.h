/* What a workload is, and what its generator has to work with.
 *
 * A request is the unit that is counted and timed: one command, one block, one script or one WATCH
 * loop. A stream is a workload with its settings, run by its own clients on its own threads. */
#pragma once

#include "loadtest/load/control.h"
#include "loadtest/load/random.h"
#include "loadtest/load/settings.h"
#include "loadtest/load/template.h"

enum {
    WORKLOAD_MAX_COMMANDS = 12
};

/* Read-only while it runs. */
struct stream {
    const struct workload *workload;
    char *name; /* printable */
    struct settings settings;
    struct keyspace keyspace;
    struct template commands[WORKLOAD_MAX_COMMANDS];
};

/* One for each client. */
struct generator {
    const struct stream *stream;
    struct resp_writer out;
    struct random random;
    uint64_t sequence;        /* of the request in its stream, from 0 */
    uint64_t commands;        /* written so far for this request, or this step of it */
    uint64_t key;             /* an interactive workload's own, between steps */
    unsigned step;            /* likewise */
    unsigned form;            /* likewise, and it outlasts the request */
    struct buffer *complaint; /* see generator_reject() */
};

enum verdict {
    VERDICT_DONE,
    VERDICT_WRONG,
    VERDICT_NEXT_STEP, /* the request goes on, with the commands just written */
    VERDICT_RETRY,     /* the same, and it counts as a retry */
};

/* How many requests were answered. */
struct completed {
    uint64_t own, companion;
};

struct workload {
    const char *name;
    const char *summary;
    const char *commands[WORKLOAD_MAX_COMMANDS]; /* see template_from_line() */
    const char *script; /* is loaded before a run, and `__value__` then stands for its digest */

    /* As settings_parse() reads them. A workload takes length, reads and conflict-at only if it
     * has a default for them, and needs keys if it has a default for them. */
    const char *defaults;

    const char *companion; /* a workload that always runs beside this one, on the same keys */
    const char *companion_defaults; /* win over the companion's own */
    bool standard;    /* one of redis-benchmark's tests: they run when none is named */
    bool sweeps;      /* sends one request for each key, whatever -n and --duration say */
    bool interactive; /* a request has several steps, and so cannot be pipelined */

    /* All are optional. */
    void (*prepare)(struct control *control, const struct stream *stream);

    /* Writes one request, of the same number of commands each time. Default: commands[0]. */
    void (*generate)(struct generator *generator);

    /* Whether an error reply is part of the conversation, and so no failure. */
    bool (*expects_error)(const struct generator *generator, struct slice error);

    /* Sees the last reply of a request or step that had no other error reply. */
    enum verdict (*check)(struct generator *generator, struct slice reply);

    /* Looks at the data after a run, and writes to `complaint` if they are wrong. */
    void (*verify)(struct control *control, const struct stream *stream, struct completed completed,
                   struct buffer *complaint);
};

static inline uint64_t generator_pick_key(struct generator *generator) {
    return keyspace_pick(&generator->stream->keyspace, &generator->random);
}

/* Writes the workload's command number `which`, with a fresh random key in each slot. */
static inline void generator_add(struct generator *generator, unsigned which) {
    const struct template *command = &generator->stream->commands[which];
    char *copy = template_copy(command, &generator->out.buffer);
    if (generator->stream->keyspace.count > 0) {
        for (size_t i = 0; i < command->slot_count; i++)
            template_patch(copy + command->slots[i], generator_pick_key(generator));
    }
    generator->commands++;
}

void generator_add_on(struct generator *generator, unsigned which, uint64_t key);

/* Fills the next `__number__` of the command just added. */
void generator_add_number(struct generator *generator, int64_t number);

/* Says what is wrong with a reply. Only a run's first complaint is kept. */
__attribute__((format(printf, 2, 3))) enum verdict generator_reject(struct generator *generator,
                                                                    const char *format, ...);
