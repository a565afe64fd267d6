#include "server/commands/caller.h"

#include <inttypes.h>

#include "base/mem.h"
#include "server/commands/key_finder.h"
#include "server/host/clock.h"

enum {
    MOST_ESCAPE_BYTES = sizeof "\\xff" - 1
};

void check_users_add(struct check_users *users, int n) {
    pthread_mutex_lock(&users->mutex);
    users->count += n;
    if (users->count)
        call_checks |= users->check;
    else
        call_checks &= ~users->check;
    pthread_mutex_unlock(&users->mutex);
}

void caller_set_no_touch(struct caller *caller, bool is_on) {
    static struct check_users users = {PTHREAD_MUTEX_INITIALIZER, CHECK_NO_TOUCH};
    if (is_on != caller->is_no_touch)
        check_users_add(&users, is_on ? 1 : -1);
    caller->is_no_touch = is_on;
}

/* A waiter is woken on the back of another client's request, so the caller then is not its own. */
bool caller_wants_no_touch(const struct call *call) {
    const struct caller *caller = call->is_woken ? NULL : call->effects->caller;
    return caller && caller->is_no_touch && strcmp(call->request.command->name, "touch") != 0;
}

static void (*redactor)(const struct request *request, struct slice *shown);

void request_redact_with(void (*redact)(const struct request *request, struct slice *shown)) {
    redactor = redact;
}

struct slice *request_shown(const struct request *request) {
    struct slice *shown = mem_alloc(request->argc * sizeof *shown);
    redactor(request, shown);
    return shown;
}

/* ---- Lines of MONITOR ---- */

static char *put_escaped(char *at, unsigned char byte) {
    static const char special[] = "\\\"\n\r\t\a\b";
    static const char digits[] = "0123456789abcdef";
    const char *found = memchr(special, byte, sizeof special - 1);
    if (found) {
        *at++ = '\\';
        *at++ = "\\\"nrtab"[found - special];
    } else if (byte >= ' ' && byte <= '~') {
        *at++ = (char)byte;
    } else {
        *at++ = '\\';
        *at++ = 'x';
        *at++ = digits[byte >> 4];
        *at++ = digits[byte & 15];
    }
    return at;
}

static void append_escaped(struct buffer *line, struct slice text) {
    char *at = buffer_reserve(line, text.len * MOST_ESCAPE_BYTES);
    for (size_t i = 0; i < text.len; i++)
        at = put_escaped(at, (unsigned char)text.data[i]);
    line->len = (size_t)(at - line->data);
}

static void stage(struct effects *effects, const struct request *request, uint32_t db,
                  const char *prefix, struct slice origin) {
    if (request->command->flags & CMD_ADMIN)
        return;
    int64_t now_us = clock_unix_us();
    struct buffer line = {0};
    buffer_printf(&line, "+%" PRId64 ".%06" PRId64 " [%" PRIu32 " %s", now_us / 1000000,
                  now_us % 1000000, db, prefix);
    append_escaped(&line, origin);
    buffer_append(&line, "]", 1);
    struct slice *shown = request_shown(request);
    for (size_t i = 0; i < request->argc; i++) {
        buffer_append(&line, " \"", 2);
        append_escaped(&line, shown[i]);
        buffer_append(&line, "\"", 1);
    }
    buffer_append(&line, "\r\n", 2);
    effects_add(&effects->staged, &(struct effect){EFFECT_MONITORED, .text = buffer_slice(&line)});
    free(shown);
    buffer_free(&line);
}

void caller_stage_line(struct effects *effects, const struct request *request, uint32_t db) {
    const struct caller *caller = effects->caller;
    struct slice address = slice_of(caller->address);
    if (caller->is_on_unix_socket)
        address.len -= strlen(":0");
    stage(effects, request, db, caller->is_on_unix_socket ? "unix:" : "", address);
}

/* ---- Reads ---- */

static void note_read(struct caller *caller, struct slice name, const struct stm_map *map) {
    if (caller->reads.len < MOST_READ_BYTES)
        effects_add(&caller->reads, &(struct effect){.detail = stm_hash(map, name), .name = name});
}

void caller_note_reads(struct caller *caller, const struct request *request,
                       const struct stm_map *map) {
    const struct command *command = request->command;
    if ((command->flags & (CMD_READONLY | CMD_SCRIPT)) != CMD_READONLY)
        return;
    if (command->moving_keys.rule != KEYS_FIXED) {
        struct key_span span = request_moving_keys(request);
        for (size_t i = span.first; i < span.end; i++)
            note_read(caller, request->argv[i], map);
    }
    if (command->keys.first == 0)
        return;
    size_t last = command_last_key(command, request->argc);
    for (size_t i = (size_t)command->keys.first; i <= last; i += (size_t)command->keys.step)
        note_read(caller, request->argv[i], map);
}

void caller_note_call(struct call *call, uint32_t checks) {
    struct caller *caller = call->effects->caller;
    if (call->is_scripted && caller && caller->notes_script_reads)
        caller_note_reads(caller, &call->request, stm_txn_map(call->txn));
    if (!(checks & CHECK_MONITORED) || call->is_woken)
        return;
    if (call->is_scripted)
        stage(call->effects, &call->request, call->db, "", slice_of("lua"));
    else if (caller)
        caller_stage_line(call->effects, &call->request, call->db);
    else if (stm_is_replay(call->txn))
        stage(call->effects, &call->request, call->db, "", slice_of("replay"));
}
