#include "tests/explore/script.h"

#include <assert.h>
#include <ctype.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    FEWEST_REPAIRED_STEPS = 9 /* the adaptive policy restarts a shorter block */
};

const char *const object_names[OBJECTS] = {"a", "b", "c", "d", "e", "f", "A",    "B",
                                           "C", "D", "E", "F", "x", "y", "clock"};

static const char *const verb_names[VERBS] = {
    [VERB_GET] = "get",         [VERB_PUT] = "put",         [VERB_PUT_LARGE] = "large",
    [VERB_PUT_BOXED] = "boxed", [VERB_PUT_BRIEF] = "brief", [VERB_PUT_LASTING] = "lasting",
    [VERB_EDIT] = "edit",       [VERB_PATCH] = "patch",     [VERB_DELETE] = "del",
    [VERB_COUNT] = "count",     [VERB_SCAN] = "scan",       [VERB_FLUSH] = "flush",
    [VERB_SWAP] = "swap",       [VERB_SAVE] = "save",       [VERB_REVERT] = "revert",
    [VERB_CANCEL] = "cancel",
};

static void require(bool holds, const char *at, const char *expected) {
    if (holds)
        return;
    fprintf(stderr, "bad script: expected %s at \"%s\"\n", expected, at);
    exit(2);
}

static bool accept(const char **at, const char *token) {
    *at += strspn(*at, " ");
    size_t len = strlen(token);
    if (strncmp(*at, token, len) != 0 || (isalpha(token[0]) && isalpha((*at)[len])))
        return false;
    *at += len;
    return true;
}

static unsigned parse_number(const char **at, unsigned most) {
    char *end;
    unsigned long number = strtoul(*at, &end, 10);
    require(end != *at && number <= most, *at, "a small number");
    *at = end;
    return (unsigned)number;
}

static unsigned parse_object(const char **at, unsigned end) {
    unsigned object = 0;
    while (object < end && !accept(at, object_names[object]))
        object++;
    require(object < end, *at, end == FIRST_CELL ? "a key" : "a key or a cell");
    return object;
}

static struct operation parse_operation(const char **at, const struct job *job) {
    struct operation operation = {0};
    operation.condition = accept(at, "new") ? IF_NEW : accept(at, "old") ? IF_OLD : ALWAYS;
    while (operation.verb < VERBS && !accept(at, verb_names[operation.verb]))
        operation.verb++;
    bool is_short = job->kind == JOB_SHORT;
    require(operation.verb < (is_short ? VERB_COUNT : VERBS), *at, "a verb that this job may use");

    bool takes_cells = operation.verb <= VERB_PUT && !is_short;
    if (operation.verb < VERB_COUNT && accept(at, "*"))
        operation.target = ANY_KEY;
    else if (operation.verb < VERB_COUNT)
        operation.target = (uint8_t)parse_object(at, takes_cells ? CLOCK : FIRST_CELL);
    else if (operation.verb < VERB_SWAP)
        operation.target = (uint8_t)parse_number(at, DATABASES - 1);
    return operation;
}

/* "3 times edit a" stands for three steps. */
static void parse_steps(const char **at, struct job *job) {
    do {
        struct script_step step = {0};
        unsigned times = 1;
        *at += strspn(*at, " ");
        if (isdigit(**at)) {
            times = parse_number(at, MAX_STEPS);
            require(times && accept(at, "times"), *at, "\"times\"");
        }
        if (!strchr(";|=", **at)) {
            do {
                require(step.count < MAX_OPERATIONS, *at, "fewer operations");
                step.operations[step.count++] = parse_operation(at, job);
            } while (accept(at, ","));
        }
        require(job->step_count + times <= MAX_STEPS, *at, "fewer steps");
        while (times--)
            job->steps[job->step_count++] = step;
    } while (job->kind == JOB_TRANSACTION && accept(at, ";"));
}

/* Returns how many steps the job must have at least. */
static unsigned parse_kind(const char **at, struct script *script, struct job *job) {
    bool is_loop = accept(at, "loop");
    bool is_repaired = accept(at, "repair");
    script->loops |= (unsigned)is_loop << job->thread;
    job->policy = STM_ADAPTIVE;
    if (is_loop || accept(at, "short"))
        job->kind = JOB_SHORT;
    else if (is_repaired || accept(at, "block"))
        job->is_independent = true;
    else if (accept(at, "tick"))
        job->kind = JOB_TICK;
    else if (accept(at, "reap"))
        job->kind = JOB_REAP;
    else if (accept(at, "walk"))
        job->kind = JOB_WALK;
    else if (accept(at, "abort"))
        job->policy = STM_ABORT;
    else if (accept(at, "partial"))
        job->policy = STM_PARTIAL;
    else
        require(accept(at, "adaptive"), *at, "a kind of job");
    return is_repaired ? FEWEST_REPAIRED_STEPS : 0;
}

static bool parse_option(const char **at, struct script *script, struct job *job) {
    bool is_on_loop = accept(at, "stepwise-loop");
    bool is_brief = !is_on_loop && accept(at, "brief");
    script->loops |= (unsigned)(is_on_loop || is_brief) << job->thread;
    if (is_brief)
        job->is_brief = true;
    else if (is_on_loop || accept(at, "stepwise"))
        job->is_stepwise = true;
    else if (accept(at, "declare"))
        job->declared |= 1U << parse_object(at, FIRST_CELL);
    else if (accept(at, "evict"))
        job->evicts = true;
    else if (accept(at, "lease"))
        job->drops_reservations = true;
    else if (accept(at, "lapse"))
        job->lapses_after = parse_number(at, UINT8_MAX);
    else if (accept(at, "may-write"))
        job->access = STM_MAY_WRITE;
    else if (accept(at, "read-only"))
        job->access = STM_READ_ONLY;
    else if (accept(at, "snapshot"))
        job->access = STM_SNAPSHOT;
    else if (accept(at, "reserve"))
        job->reserve_after = parse_number(at, UINT8_MAX);
    else if (accept(at, "rollbacks"))
        job->most_rollbacks = parse_number(at, UINT8_MAX);
    else if (accept(at, "watch"))
        job->watched |= 1U << parse_object(at, FIRST_CELL);
    else
        return false;
    return true;
}

static struct job *add_job(struct script *script, const char *at) {
    require(script->job_count < MAX_JOBS, at, "fewer jobs");
    struct job *job = &script->jobs[script->job_count];
    *job = (struct job){
        .number = script->job_count++,
        .thread = script->thread_count,
        .access = STM_WILL_WRITE,
        .lapses_after = UINT_MAX,
        .most_rollbacks = UINT_MAX,
    };
    return job;
}

static void get_every_key(struct job *job) {
    static_assert((int)FIRST_CELL <= (int)MAX_OPERATIONS, "one step can get every key");
    struct script_step *step = &job->steps[job->step_count++];
    for (int object = 0; object < FIRST_CELL; object++)
        step->operations[step->count++] = (struct operation){VERB_GET, (uint8_t)object, ALWAYS};
}

static void parse_job(const char **at, struct script *script) {
    struct job *job = add_job(script, *at);
    unsigned fewest_steps = parse_kind(at, script, job);
    if (job->kind == JOB_WALK)
        get_every_key(job);
    if (job->kind != JOB_TRANSACTION && job->kind != JOB_SHORT)
        return;
    while (parse_option(at, script, job)) {
    }
    require(accept(at, ":"), *at, "an option or a colon");
    parse_steps(at, job);
    if (job->step_count < fewest_steps)
        job->step_count = fewest_steps;
}

void script_parse(struct script *script, const char *text) {
    const char *at = text;
    script->text = text;
    script->thread_count = script->loops = script->job_count = 0;

    struct job *setup = add_job(script, at);
    setup->kind = JOB_SHORT;
    if (strstr(text, "=>")) {
        parse_steps(&at, setup);
        require(accept(&at, "=>"), at, "\"=>\"");
    }
    for (;;) {
        require(script->thread_count < MAX_THREADS, at, "fewer threads");
        parse_job(&at, script);
        if (accept(&at, "||"))
            script->thread_count++;
        else if (!accept(&at, "|"))
            break;
    }
    script->thread_count++;
    require(*at == '\0', at, "the end");
}
