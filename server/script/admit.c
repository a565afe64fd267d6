#include "server/script/admit.h"

#include "base/number.h"
#include "server/commands/conditions.h"
#include "server/exec/hub.h"
#include "server/script/libraries.h"
#include "server/script/local.h"

#define NO_SCRIPT "NOSCRIPT No matching script. Please use EVAL."

static bool refuse(struct resp_writer *out, const char *error) {
    resp_error(out, "%s", error);
    return false;
}

static bool count_keys(struct run *run, struct resp_writer *out, const char *not_a_number) {
    int64_t count;
    if (!number_parse(run->request.argv[FIRST_KEY_ARGUMENT - 1], &count))
        return refuse(out, not_a_number);
    if (count > (int64_t)run->request.argc - FIRST_KEY_ARGUMENT)
        return refuse(out, "ERR Number of keys can't be greater than number of args");
    if (count < 0)
        return refuse(out, "ERR Number of keys can't be negative");
    run->key_count = (size_t)count;
    return true;
}

static bool count_script_keys(struct run *run, struct resp_writer *out) {
    return count_keys(run, out, "ERR value is not an integer or out of range");
}

/* These three check the count of keys before or after the name, as Redis does. */

static bool resolve_source(struct run *run, struct resp_writer *out) {
    if (!count_script_keys(run, out))
        return false;
    if (run->routine)
        return true;
    struct buffer why = {0};
    struct script *script = local_add_script(run->request.argv[1], run->config, &why);
    if (script == NULL) {
        refuse(out, why.data);
        buffer_free(&why);
        return false;
    }
    run->routine = script->routines;
    return true;
}

static bool resolve_digest(struct run *run, struct resp_writer *out) {
    if (run->request.argv[1].len != SHA_CHARS)
        return refuse(out, NO_SCRIPT);
    if (!count_script_keys(run, out))
        return false;
    struct script *script = local_find_script(run->request.argv[1]);
    if (script == NULL)
        return refuse(out, NO_SCRIPT);
    run->routine = script->routines;
    return true;
}

static bool resolve_function(struct run *run, struct resp_writer *out) {
    run->routine = local_find_function(run->request.argv[1]);
    run->awaited = libraries_awaited();
    if (run->routine == NULL)
        return refuse(out, "ERR Function not found");
    return count_keys(run, out, "ERR Bad number of keys provided");
}

static const char *refusal(const struct run *run) {
    uint32_t flags = run->routine->flags;
    bool is_writer = (flags & SCRIPT_DECLARES_FLAGS) && !(flags & SCRIPT_NO_WRITES);
    if (is_writer && (run->request.command->flags & CMD_READONLY))
        return "ERR Can not execute a script with write flag using *_ro command.";
    uint32_t conditions = run->effects->hub->conditions;
    if (conditions == 0)
        return NULL;
    uint32_t as_writer = CMD_WRITE | (flags & SCRIPT_ALLOW_OOM ? 0 : CMD_DENYOOM);
    return conditions_refusal(conditions, is_writer ? as_writer : 0,
                              flags & SCRIPT_ALLOW_STALE ? 0 : CMD_STALE);
}

bool admit_run(struct run *run, enum naming naming, struct resp_writer *out) {
    bool is_found = naming == BY_SOURCE   ? resolve_source(run, out)
                    : naming == BY_DIGEST ? resolve_digest(run, out)
                                          : resolve_function(run, out);
    if (!is_found)
        return false;
    run->refuses_writes =
        (run->request.command->flags & CMD_READONLY) || (run->routine->flags & SCRIPT_NO_WRITES);
    const char *error = refusal(run);
    return error == NULL || refuse(out, error);
}
