/* LCS: the longest common subsequence of two strings. */
#include "server/commands/argument.h"
#include "server/commands/families.h"
#include "server/commands/lookup.h"
#include "server/values/string_value.h"
#include "server/values/subsequence.h"

enum {
    REDIS_CELL_BYTES = 4
};

struct options {
    bool wants_length;
    bool wants_runs;
    bool wants_run_lengths;
    int64_t min_run_len;
};

static bool parse_options(struct call *call, struct options *options) {
    *options = (struct options){0};
    for (size_t i = 3; i < call_argc(call); i++) {
        if (argument_is(call, i, "len")) {
            options->wants_length = true;
        } else if (argument_is(call, i, "idx")) {
            options->wants_runs = true;
        } else if (argument_is(call, i, "withmatchlen")) {
            options->wants_run_lengths = true;
        } else if (argument_is(call, i, "minmatchlen") && i + 1 < call_argc(call)) {
            if (!argument_integer(call, ++i, &options->min_run_len))
                return false;
        } else {
            reply_syntax_error(call);
            return false;
        }
    }
    if (options->wants_length && options->wants_runs) {
        resp_error(call->out, "ERR If you want both the length and indexes, please just use IDX.");
        return false;
    }
    return true;
}

static bool read_strings(struct call *call, struct slice strings[static 2]) {
    bool are_strings = true;
    for (size_t i = 0; i < 2; i++) {
        struct stm_key key = call_key(call, 1 + i);
        const struct stm_entry *entry = lookup_any(call, &key, LOOKUP_TO_READ);
        are_strings &= entry == NULL || value_type_of(entry) == TYPE_STRING;
        strings[i] = string_bytes(entry);
    }
    if (!are_strings)
        resp_error(call->out, "ERR The specified keys must contain string values");
    return are_strings;
}

/* Redis's table is far larger than ours, but its limit also bounds the time taken. */
static bool check_size(struct call *call, struct slice a, struct slice b) {
    int64_t limit_bytes = config_value(&call->config->proto_max_bulk_bytes);
    if ((uint64_t)(a.len + 1) * (b.len + 1) <= (uint64_t)limit_bytes / REDIS_CELL_BYTES)
        return true;
    resp_error(call->out,
               "ERR Insufficient memory, transient memory for LCS exceeds proto-max-bulk-len");
    return false;
}

static void write_range(struct resp_writer *out, size_t start, size_t len) {
    resp_array(out, 2);
    resp_integer(out, (int64_t)start);
    resp_integer(out, (int64_t)(start + len - 1));
}

static void reply_runs(struct call *call, struct subsequence *common,
                       const struct options *options) {
    struct resp_writer *out = call->out;
    resp_map(out, 2);
    resp_text(out, "matches");

    size_t start = out->buffer.len;
    size_t count = 0;
    for (struct subsequence_run run; subsequence_take_run(common, &run);) {
        if ((int64_t)run.len < options->min_run_len)
            continue;
        count++;
        resp_array(out, 2 + options->wants_run_lengths);
        write_range(out, run.a_start, run.len);
        write_range(out, run.b_start, run.len);
        if (options->wants_run_lengths)
            resp_integer(out, (int64_t)run.len);
    }
    resp_array_at(out, start, count);

    resp_text(out, "len");
    resp_integer(out, (int64_t)common->len);
}

static void reply_bytes(struct call *call, struct subsequence *common) {
    char *bytes = stm_scratch(call->txn, common->len);
    size_t left = common->len;
    for (struct subsequence_run run; subsequence_take_run(common, &run);) {
        left -= run.len;
        memcpy(bytes + left, common->a.data + run.a_start, run.len);
    }
    resp_bulk(call->out, (struct slice){bytes, common->len});
}

static void run_lcs(struct call *call) {
    struct slice strings[2];
    struct options options;
    if (!read_strings(call, strings) || !parse_options(call, &options) ||
        !check_size(call, strings[0], strings[1]))
        return;

    enum subsequence_need need = options.wants_length ? SUBSEQUENCE_LENGTH : SUBSEQUENCE_RUNS;
    void *memory = stm_scratch(call->txn, subsequence_memory_bytes(strings[0], strings[1], need));
    struct subsequence common = subsequence_find(strings[0], strings[1], need, memory);
    if (options.wants_length)
        resp_integer(call->out, (int64_t)common.len);
    else if (options.wants_runs)
        reply_runs(call, &common, &options);
    else
        reply_bytes(call, &common);
}

const struct command lcs_family[] = {
    {"lcs", run_lcs, -3, ROUTE_WORKER, CMD_READONLY, ACL_STRING,
     .keys = {1, 2, 1, KEY_RO | KEY_ACCESS}, .group = "string", .since = "7.0.0",
     .syntax = "key1 key2 [LEN] [IDX] [MINMATCHLEN min-match-len:integer] [WITHMATCHLEN]",
     .summary = "Gives the longest subsequence that two strings share."},
    {0},
};
