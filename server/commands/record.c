#include "server/commands/record.h"

#include "server/commands/table.h"

enum {
    LENGTH_LINE_MAX_BYTES = 1 + NUMBER_MAX_CHARS + 2,
    LINE_END_BYTES = 2,
};

/* A transaction that is under way has recorded nothing of its steps so far. */
void record_start(struct stm_map *map) {
    atomic_fetch_add(&call_checks, CHECK_RECORDING);
    stm_map_restart_writers(map);
}

void record_stop(void) {
    atomic_fetch_sub(&call_checks, CHECK_RECORDING);
}

static inline char *put_line_end(char *at) {
    at[0] = '\r';
    at[1] = '\n';
    return at + LINE_END_BYTES;
}

static inline char *put_length(char *at, char type, size_t length) {
    *at++ = type;
    if (length >= 100)
        return put_line_end(at + number_format(at, (int64_t)length));
    if (length >= 10)
        *at++ = (char)('0' + length / 10);
    *at++ = (char)('0' + length % 10);
    return put_line_end(at);
}

/* The text is written where effects_add() would have copied it to. */
static void stage(struct effects *effects, uint32_t db, uint32_t detail, struct slice name,
                  const struct slice *argv, size_t argc) {
    size_t most =
        name.len + LENGTH_LINE_MAX_BYTES + argc * (LENGTH_LINE_MAX_BYTES + LINE_END_BYTES);
    for (size_t i = 1; i < argc; i++)
        most += argv[i].len;

    char *start = buffer_reserve(&effects->staged, sizeof(struct effect) + most);
    char *text = start + sizeof(struct effect);
    char *at = put_length(text, '*', argc);
    for (size_t i = 0; i < argc; i++) {
        struct slice word = i == 0 ? name : argv[i];
        at = put_length(at, '$', word.len);
        if (word.len)
            memcpy(at, word.data, word.len);
        at = put_line_end(at + word.len);
    }
    struct effect effect = {EFFECT_WRITE, db, detail, .text.len = (size_t)(at - text)};
    memcpy(start, &effect, sizeof effect);
    effects->staged.len += (size_t)(at - start);
}

void record_extra(struct effects *effects, uint32_t db, uint32_t detail, const struct slice *argv,
                  size_t argc) {
    stage(effects, db, detail, argv[0], argv, argc);
}

/* Replay knows a command by its original name, whatever rename-command has clients call it. */
static void stage_request(struct call *call) {
    const struct request *request = &call->request;
    struct slice name = request->argv[0];
    if (command_table_has_renamings())
        name = (struct slice){request->command->name, strcspn(request->command->name, "|")};
    stage(call->effects, call->db, call->write_details, name, request->argv, request->argc);
}

void record_command(struct call *call, const struct slice *argv, size_t argc) {
    call->is_recorded = true;
    if (!record_is_on())
        return;
    if (argv == call->request.argv && argc == call->request.argc)
        stage_request(call);
    else
        record_extra(call->effects, call->db, call->write_details, argv, argc);
}

void record_deletion(struct effects *effects, const struct stm_key *key) {
    if (record_is_on())
        record_extra(effects, key->db, WRITE_NOT_AWAITED,
                     (struct slice[]){slice_of("DEL"), key->name}, 2);
}

/* No deadline is later than one that is 0, so this changes nothing. */
void record_field_deadlines_notice(struct call *call, const struct stm_key *key) {
    RECORD(call, slice_of("HPEXPIREAT"), key->name, slice_of("0"), slice_of("GT"),
           slice_of("FIELDS"), slice_of("1"), slice_of(""));
}

void record_run(struct call *call) {
    call->is_recorded = false;
    stm_take_changed(call->txn);
    call->request.command->run(call);
    if (stm_take_changed(call->txn) && !call->is_recorded)
        stage_request(call);
}

struct draft draft_start(struct call *call, const char *name, struct slice key, size_t most) {
    struct draft draft = {call->txn};
    if (record_is_on())
        draft.argv = stm_scratch(call->txn, (2 + most) * sizeof *draft.argv);
    draft_add(&draft, slice_of(name));
    draft_add(&draft, key);
    return draft;
}

void draft_add_copy(struct draft *draft, struct slice argument) {
    if (draft->argv == NULL)
        return;
    argument.data = memcpy(stm_scratch(draft->txn, argument.len + 1), argument.data, argument.len);
    draft_add(draft, argument);
}

void draft_record(struct call *call, const struct draft *draft) {
    if (draft->argv)
        record_command(call, draft->argv, draft->argc);
}
