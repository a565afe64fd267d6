#include "tests/explore/program.h"

#include "tests/explore/random.h"

enum {
    IDS_PER_JOB = 1000000 /* so that a value's leading digits tell which job wrote it */
};

struct context {
    const struct job *job;
    struct locals locals;
    uint32_t now_ms;
    perform_fn *perform;
    void *store;
};

static struct datum observe(struct context *context, enum verb verb, unsigned target) {
    struct datum value = context->perform(context->store, (struct action){verb, target});
    context->locals.digest =
        random_mix(context->locals.digest + value.id + ((uint64_t)value.deadline_ms << 32));
    if (verb == VERB_GET)
        context->locals.saw_new = value.id >= IDS_PER_JOB;
    return value;
}

static void write(struct context *context, enum verb verb, unsigned target, uint32_t deadline_ms) {
    context->locals.digest = random_mix(context->locals.digest + 1);
    struct datum value = {
        context->job->number * IDS_PER_JOB + 1 + context->locals.digest % (IDS_PER_JOB - 1),
        deadline_ms < context->now_ms ? 0 : deadline_ms,
    };
    context->perform(context->store, (struct action){verb, target, value});
}

static void operate(struct context *context, enum verb verb, unsigned target) {
    switch (verb) {
    case VERB_PUT:
    case VERB_PUT_LARGE:
    case VERB_PUT_BOXED:
        write(context, verb, target, 0);
        break;
    case VERB_PUT_BRIEF:
        write(context, VERB_PUT, target, START_MS + TICK_MS / 2);
        break;
    case VERB_PUT_LASTING:
        write(context, VERB_PUT, target, START_MS + TICK_MS + TICK_MS / 2);
        break;
    case VERB_EDIT:
    case VERB_PATCH:
        write(context, verb, target, observe(context, VERB_GET, target).deadline_ms);
        break;
    default:
        observe(context, verb, target);
    }
}

bool program_step(const struct job *job, unsigned index, struct locals *locals, uint32_t now_ms,
                  perform_fn *perform, void *store) {
    struct context context = {job, {index + 1, false}, now_ms, perform, store};
    if (index > 0 && !job->is_independent)
        context.locals = locals[index - 1];

    const struct script_step *step = &job->steps[index];
    for (unsigned i = 0; i < step->count; i++) {
        struct operation operation = step->operations[i];
        if (operation.condition == (context.locals.saw_new ? IF_OLD : IF_NEW))
            continue;
        if (operation.verb == VERB_CANCEL)
            return false;
        operate(&context, operation.verb,
                operation.target == ANY_KEY ? context.locals.digest % KEYS : operation.target);
    }
    locals[index] = context.locals;
    return true;
}
