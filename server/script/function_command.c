/* FUNCTION. The subcommands that change the libraries also run with no session, when they are
 * replayed; whoever replays them then commits what they record. */
#include "base/glob.h"
#include "server/commands/argument.h"
#include "server/commands/guard.h"
#include "server/commands/record.h"
#include "server/exec/deferred.h"
#include "server/exec/executor.h"
#include "server/exec/handoff.h"
#include "server/exec/session.h"
#include "server/exec/workers.h"
#include "server/host/clock.h"
#include "server/script/families.h"
#include "server/script/libraries.h"
#include "server/storage/rdb/function_payload.h"

/* ---- Changes ---- */

/* A snapshot may have a change that comes after it in the stream, so each is recorded in a form
 * that can be replayed twice. Returns false, having replied, if writes have been stopped meanwhile.
 */
static bool begin_change(struct call *call) {
    libraries_begin_change();
    const char *refusal = call->session ? guard_refusal_to_write() : NULL;
    if (refusal) {
        libraries_end_change(0);
        resp_error(call->out, "%s", refusal);
    }
    return refusal == NULL;
}

static void end_change(struct call *call) {
    struct session *session = call->session;
    uint64_t sequence = 0;
    if (session && call->effects->staged.len) {
        outbox_commit(&session->executor->outbox, NULL);
        sequence = session->executor->outbox.awaited;
    }
    libraries_end_change(sequence);
    if (session)
        session_await(session, libraries_awaited());
}

/* Libraries on their way in. Compiling them can take long, so a worker does that if it may. */
struct addition {
    struct job job;
    struct arena memory;
    struct slice payload; /* of RESTORE; for LOAD its `data` is NULL */
    struct slice *codes;
    size_t count;
    enum library_policy policy;

    struct script **libraries;
    size_t compiled;
    struct buffer why;
};

static struct addition *create_addition(enum library_policy policy) {
    struct addition *addition = mem_alloc_zeroed(1, sizeof *addition);
    addition->policy = policy;
    return addition;
}

static struct slice keep(struct addition *addition, struct slice text) {
    text.data = memcpy(arena_alloc(&addition->memory, text.len + 1), text.data, text.len);
    return text;
}

static void destroy_addition(struct addition *addition) {
    while (addition->compiled)
        script_release(addition->libraries[--addition->compiled]);
    free(addition->libraries);
    arena_free(&addition->memory);
    buffer_free(&addition->why);
    free(addition);
}

static bool compile_all(struct job *job, struct stm_thread *worker) {
    struct addition *addition = container_of(job, struct addition, job);
    (void)worker;
    addition->libraries = mem_alloc((addition->count + 1) * sizeof *addition->libraries);
    for (size_t i = 0; i < addition->count && i == addition->compiled; i++) {
        addition->libraries[i] = libraries_compile(addition->codes[i], &addition->why);
        addition->compiled += addition->libraries[i] != NULL;
    }
    return true;
}

static void install(struct call *call, struct addition *addition) {
    if (!libraries_add(addition->libraries, addition->count, addition->policy, &addition->why)) {
        resp_error(call->out, "%s", addition->why.data);
    } else if (addition->payload.data) {
        RECORD(call, slice_of("FUNCTION"), slice_of("RESTORE"), addition->payload,
               slice_of(addition->policy == LIBRARIES_FLUSH ? "FLUSH" : "REPLACE"));
        resp_ok(call->out);
    } else {
        RECORD(call, slice_of("FUNCTION"), slice_of("LOAD"), slice_of("REPLACE"), *addition->codes);
        resp_bulk(call->out, addition->libraries[0]->name);
    }
}

static void conclude(struct call *call, struct addition *addition) {
    if (addition->compiled < addition->count) {
        resp_error(call->out, "%s", addition->why.data);
    } else if (begin_change(call)) {
        install(call, addition);
        end_change(call);
    }
    destroy_addition(addition);
}

static void conclude_on_loop(struct job *job) {
    struct session *session = job->session;
    struct call call = {.out = &session->out,
                        .config = job->config,
                        .session = session,
                        .db = session->db,
                        .effects = &session->executor->outbox.effects};
    conclude(&call, container_of(job, struct addition, job));
}

static void add(struct call *call, struct addition *addition) {
    static const struct job_kind compilation = {.run = compile_all, .finish = conclude_on_loop};
    if (deferred_is_allowed(call)) {
        addition->job.kind = &compilation;
        handoff_send(call->session->executor, call->session, &addition->job);
    } else {
        compile_all(&addition->job, NULL);
        conclude(call, addition);
    }
}

static void run_load(struct call *call) {
    size_t last = call_argc(call) - 1;
    for (size_t i = 2; i < last; i++) {
        struct slice option = call_arg(call, i);
        if (!slice_is(option, "replace")) {
            resp_error(call->out, "ERR Unknown option given: %.*s", (int)option.len, option.data);
            return;
        }
    }
    struct addition *addition = create_addition(last > 2 ? LIBRARIES_REPLACE : LIBRARIES_APPEND);
    addition->codes = arena_alloc(&addition->memory, sizeof *addition->codes);
    addition->codes[addition->count++] = keep(addition, call_arg(call, last));
    add(call, addition);
}

static void run_delete(struct call *call) {
    if (!begin_change(call))
        return;
    if (libraries_delete(call_arg(call, 2))) {
        RECORD(call, slice_of("FUNCTION"), slice_of("DELETE"), call_arg(call, 2));
        resp_ok(call->out);
    } else if (call->session == NULL) {
        resp_ok(call->out);
    } else {
        resp_error(call->out, "ERR Library not found");
    }
    end_change(call);
}

static void run_flush(struct call *call) {
    if (call_argc(call) > 3) {
        reply_bad_subcommand(call);
    } else if (!scripting_has_flush_mode(call)) {
        resp_error(call->out, "ERR FUNCTION FLUSH only supports SYNC|ASYNC option");
    } else if (begin_change(call)) {
        libraries_flush();
        RECORD(call, slice_of("FUNCTION"), slice_of("FLUSH"));
        end_change(call);
        resp_ok(call->out);
    }
}

static bool parse_policy(struct call *call, enum library_policy *policy) {
    if (call_argc(call) > 4) {
        reply_bad_subcommand(call);
        return false;
    }
    if (call_argc(call) == 3 || argument_is(call, 3, "append")) {
        *policy = LIBRARIES_APPEND;
    } else if (argument_is(call, 3, "replace")) {
        *policy = LIBRARIES_REPLACE;
    } else if (argument_is(call, 3, "flush")) {
        *policy = LIBRARIES_FLUSH;
    } else {
        resp_error(call->out, "ERR Wrong restore policy given, value should be either FLUSH, "
                              "APPEND or REPLACE.");
        return false;
    }
    return true;
}

static void run_restore(struct call *call) {
    enum library_policy policy;
    if (!parse_policy(call, &policy))
        return;
    struct addition *addition = create_addition(policy);
    addition->payload = keep(addition, call_arg(call, 2));
    const char *error = rdb_functions_parse(addition->payload, &addition->memory, &addition->codes,
                                            &addition->count);
    if (error) {
        resp_error(call->out, "%s", error);
        destroy_addition(addition);
    } else {
        add(call, addition);
    }
}

/* ---- Looking ---- */

static struct catalog *look(struct call *call) {
    struct catalog *catalog = libraries_catalog();
    session_await(call->session, libraries_awaited());
    return catalog;
}

static void run_dump(struct call *call) {
    struct catalog *catalog = look(call);
    struct slice *codes = mem_alloc((catalog->library_count + 1) * sizeof *codes);
    for (size_t i = 0; i < catalog->library_count; i++)
        codes[i] = catalog->libraries[i]->source;
    struct buffer payload = {0};
    rdb_functions_dump(&payload, codes, catalog->library_count);
    resp_bulk(call->out, buffer_slice(&payload));
    buffer_free(&payload);
    free(codes);
    catalog_release(catalog);
}

static void describe_function(struct resp_writer *out, const struct routine *function) {
    resp_map(out, 3);
    resp_text(out, "name");
    resp_bulk(out, function->name);
    resp_text(out, "description");
    if (function->description.data)
        resp_bulk(out, function->description);
    else
        resp_null(out);
    resp_text(out, "flags");
    resp_set(out, (size_t)__builtin_popcount(function->flags & ~(uint32_t)SCRIPT_DECLARES_FLAGS));
    for (unsigned bit = 0; script_flag_names[bit]; bit++) {
        if (function->flags & 1U << bit)
            resp_simple(out, script_flag_names[bit]);
    }
}

static void describe_library(struct resp_writer *out, const struct script *library,
                             bool shows_code) {
    resp_map(out, shows_code ? 4 : 3);
    resp_text(out, "library_name");
    resp_bulk(out, library->name);
    resp_text(out, "engine");
    resp_text(out, "LUA");
    resp_text(out, "functions");
    resp_array(out, library->routine_count);
    for (size_t i = 0; i < library->routine_count; i++)
        describe_function(out, &library->routines[i]);
    if (shows_code) {
        resp_text(out, "library_code");
        resp_bulk(out, library->source);
    }
}

static bool parse_list_options(struct call *call, bool *shows_code, struct slice *pattern) {
    for (size_t i = 2; i < call_argc(call); i++) {
        struct slice option = call_arg(call, i);
        if (!*shows_code && slice_is(option, "withcode")) {
            *shows_code = true;
        } else if (pattern->data || !slice_is(option, "libraryname")) {
            resp_error(call->out, "ERR Unknown argument %.*s", (int)option.len, option.data);
            return false;
        } else if (++i == call_argc(call)) {
            resp_error(call->out, "ERR library name argument was not given");
            return false;
        } else {
            *pattern = call_arg(call, i);
        }
    }
    return true;
}

static void run_list(struct call *call) {
    bool shows_code = false;
    struct slice pattern = {0};
    if (!parse_list_options(call, &shows_code, &pattern))
        return;
    struct catalog *catalog = look(call);
    size_t start = call->out->buffer.len;
    size_t count = 0;
    for (size_t i = 0; i < catalog->library_count; i++) {
        if (pattern.data == NULL || glob_match(pattern, catalog->libraries[i]->name, true)) {
            describe_library(call->out, catalog->libraries[i], shows_code);
            count++;
        }
    }
    resp_array_at(call->out, start, count);
    catalog_release(catalog);
}

static void describe_running(void *context, const struct job_script *script) {
    struct resp_writer *out = context;
    resp_map(out, 3);
    resp_text(out, "name");
    resp_bulk(out, script->request.argv[1]);
    resp_text(out, "command");
    resp_bulk_array(out, script->request.argv, script->request.argc);
    resp_text(out, "duration_ms");
    resp_integer(out, clock_steady_ms() - script->started_ms);
}

static void run_stats(struct call *call) {
    struct resp_writer *out = call->out;
    resp_map(out, 2);
    resp_text(out, "running_script");
    struct workers *workers = call->session->executor->workers;
    if (!workers_show_script(workers, true, describe_running, out))
        resp_null(out);

    struct catalog *catalog = look(call);
    resp_text(out, "engines");
    resp_map(out, 1);
    resp_text(out, "LUA");
    resp_map(out, 2);
    resp_text(out, "libraries_count");
    resp_integer(out, (int64_t)catalog->library_count);
    resp_text(out, "functions_count");
    resp_integer(out, (int64_t)catalog->function_count);
    catalog_release(catalog);
}

static void run_kill(struct call *call) {
    scripting_reply_to_kill(call, true);
}

static void run_help(struct call *call) {
    static const char *const lines[] = {
        "DELETE <library>",
        "    Remove a library and its functions.",
        "DUMP",
        "    Serialize all the libraries, for RESTORE.",
        "FLUSH [ASYNC|SYNC]",
        "    Remove all the libraries.",
        "KILL",
        "    Stop and undo the function that has run longest, even if it has written.",
        "LIST [LIBRARYNAME <pattern>] [WITHCODE]",
        "    Describe the libraries and their functions.",
        "LOAD [REPLACE] <code>",
        "    Add a library, whose first line is: #!lua name=<library>",
        "RESTORE <payload> [APPEND|REPLACE|FLUSH]",
        "    Add the libraries of a DUMP: beside the others, over their namesakes, or alone.",
        "STATS",
        "    Show the function that has run longest, and count the libraries.",
        NULL,
    };
    reply_help(call, lines);
}

enum {
    REMOVES = CMD_WRITE | CMD_NOSCRIPT,
    ADDS = REMOVES | CMD_DENYOOM,
    WHILE_BUSY = CMD_NOSCRIPT | CMD_ALLOW_BUSY,
};

#define ABOUT .group = "scripting", .since = "7.0.0"

static const struct command subcommands[] = {
    {"function|delete", run_delete, 3, ROUTE_LOOP, REMOVES, ACL_SCRIPTING, ABOUT,
     .syntax = "library-name", .summary = "Removes a library and its functions."},
    {"function|dump", run_dump, 2, ROUTE_LOOP, CMD_NOSCRIPT, ACL_SCRIPTING, ABOUT,
     .summary = "Serializes all the libraries."},
    {"function|flush", run_flush, -2, ROUTE_LOOP, REMOVES, ACL_SCRIPTING, ABOUT,
     .syntax = "[ASYNC|SYNC]", .summary = "Removes all the libraries."},
    {"function|help", run_help, 2, ROUTE_SHORT, CMD_LOADING | CMD_STALE, ACL_SCRIPTING, ABOUT,
     .summary = "Lists the subcommands."},
    {"function|kill", run_kill, 2, ROUTE_LOOP, WHILE_BUSY, ACL_SCRIPTING, ABOUT,
     .summary = "Stops and undoes the function that has run longest."},
    {"function|list", run_list, -2, ROUTE_LOOP, CMD_NOSCRIPT, ACL_SCRIPTING, ABOUT,
     .syntax = "[LIBRARYNAME library-name-pattern] [WITHCODE]",
     .summary = "Describes the libraries and their functions."},
    {"function|load", run_load, -3, ROUTE_LOOP, ADDS, ACL_SCRIPTING, ABOUT,
     .syntax = "[REPLACE] function-code", .summary = "Adds a library of functions."},
    {"function|restore", run_restore, -3, ROUTE_LOOP, ADDS, ACL_SCRIPTING, ABOUT,
     .syntax = "serialized-value [FLUSH|APPEND|REPLACE]",
     .summary = "Adds the libraries that FUNCTION DUMP serialized."},
    {"function|stats", run_stats, 2, ROUTE_LOOP, WHILE_BUSY, ACL_SCRIPTING, ABOUT,
     .summary = "Shows the function that has run longest, and counts the libraries."},
    {0},
};

const struct command function_family[] = {
    {"function", NULL, -2, ROUTE_LOOP, .subcommands = subcommands, ABOUT,
     .summary = "Manages libraries of functions."},
    {0},
};
