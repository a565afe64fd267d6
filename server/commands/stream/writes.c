/* XADD, XTRIM and XDEL: the commands that change a stream's entries. */
#include "server/commands/blocking.h"
#include "server/commands/stream/access.h"
#include "server/commands/stream/families.h"
#include "server/commands/stream/terms.h"

/* What an approximate trim may remove when it is given no LIMIT. */
enum {
    TRIM_DEFAULT_CHUNKS = 100,
    TRIM_DEFAULT_ENTRIES = 10000, /* if chunks have no most entries */
    TRIM_DEFAULT_MAX_ENTRIES = 1000000,
    NO_LIMIT_GIVEN = -1,
};

/* ---- Trimming ---- */

struct options {
    struct stream_trim trim;
    bool trims;
    int64_t limit;
    bool must_exist;
    size_t end; /* the index of the first argument that is not an option */
};

/* Leaves `*index` at the threshold. */
static bool parse_threshold(struct call *call, size_t *index, struct options *options) {
    if (options->trims)
        return reply_refusal(
            call, "syntax error, MAXLEN and MINID options at the same time are not compatible");
    options->trims = true;
    bool is_by_id = argument_is(call, (*index)++, "minid");
    options->trim.whole_chunks_only = argument_is_option(call, *index, "~");
    *index += options->trim.whole_chunks_only || argument_is_option(call, *index, "=");
    if (is_by_id)
        return argument_id(call, *index, &options->trim.min_id);

    int64_t length;
    if (!argument_natural(call, *index, "The MAXLEN argument must be >= 0.", &length))
        return false;
    options->trim.max_length = (uint64_t)length;
    return true;
}

static bool parse_options(struct call *call, bool is_xadd, struct options *options) {
    *options = (struct options){.trim = {.max_length = UINT64_MAX, .max_removed = UINT64_MAX},
                                .limit = NO_LIMIT_GIVEN};
    size_t i = 2;
    for (; i < call_argc(call); i++) {
        if (argument_is_option(call, i, "maxlen") || argument_is_option(call, i, "minid")) {
            if (!parse_threshold(call, &i, options))
                return false;
        } else if (argument_is_option(call, i, "limit")) {
            if (!argument_natural(call, ++i, "The LIMIT argument must be >= 0.", &options->limit))
                return false;
        } else if (is_xadd && argument_is(call, i, "nomkstream")) {
            options->must_exist = true;
        } else {
            break;
        }
    }
    options->end = i;
    return is_xadd || i == call_argc(call) || reply_refusal(call, "syntax error");
}

static uint64_t default_trim_limit(const struct config *config) {
    uint64_t entries = (uint64_t)config_value(&config->stream_node_max_entries);
    if (entries == 0)
        return TRIM_DEFAULT_ENTRIES;
    return entries < TRIM_DEFAULT_MAX_ENTRIES / TRIM_DEFAULT_CHUNKS ? entries * TRIM_DEFAULT_CHUNKS
                                                                    : TRIM_DEFAULT_MAX_ENTRIES;
}

static bool settle_limit(struct call *call, bool is_xadd, struct options *options) {
    if (options->limit > 0 && !options->trims)
        return reply_refusal(
            call, "syntax error, LIMIT cannot be used without specifying a trimming strategy");
    if (!is_xadd && !options->trims)
        return reply_refusal(call, "syntax error, XTRIM must be called with a trimming strategy");
    if (!options->trim.whole_chunks_only)
        return options->limit == NO_LIMIT_GIVEN ||
               stm_is_replay(call->txn) || /* Redis turns ~ into =, and leaves the LIMIT */
               reply_refusal(call,
                             "syntax error, LIMIT cannot be used without the special ~ option");
    if (options->limit == NO_LIMIT_GIVEN)
        options->trim.max_removed = default_trim_limit(call->config);
    else if (options->limit > 0)
        options->trim.max_removed = (uint64_t)options->limit;
    return true;
}

static uint64_t trim_stream(struct call *call, struct stream_handle *handle,
                            const struct stream_trim *trim) {
    uint64_t count = stream_count_excess(handle->stream, trim);
    if (count > 0) {
        stream_delete_oldest(edit_stream(call, handle), count);
        call_notify(call, EVENT_STREAM, "xtrim", &handle->key);
    }
    return count;
}

static void run_xtrim(struct call *call) {
    struct options options;
    struct stream_handle handle;
    if (!parse_options(call, false, &options) || !settle_limit(call, false, &options) ||
        !lookup_stream(call, 1, LOOKUP_TO_WRITE, &handle))
        return;
    uint64_t count = handle.stream ? trim_stream(call, &handle, &options.trim) : 0;
    if (count > 0) {
        RECORD(call, slice_of("XTRIM"), handle.key.name, slice_of("MAXLEN"),
               RECORD_NUMBER((int64_t)handle.stream->length));
    }
    resp_integer(call->out, (int64_t)count);
}

/* ---- XADD ---- */

struct wanted_id {
    struct stream_id id;
    bool has_ms;
    bool has_seq;
};

static bool parse_wanted_id(struct call *call, size_t index, struct wanted_id *wanted) {
    struct slice text = call_arg(call, index);
    if (slice_is(text, "*"))
        return true;
    wanted->has_ms = true;
    wanted->has_seq = text.len < 2 || text.data[text.len - 1] != '*' ||
                      memchr(text.data, '-', text.len) != text.data + text.len - 2;
    text.len -= wanted->has_seq ? 0 : 2;
    if (stream_id_parse(text, 0, &wanted->id))
        return true;
    reply_invalid_id(call);
    return false;
}

static bool choose_id(struct call *call, struct wanted_id wanted, struct stream_id last,
                      struct stream_id *id) {
    struct stream_id next = last;
    if (!stream_id_increment(&next))
        return reply_refusal(
            call, "The stream has exhausted the last possible ID, unable to add more items");
    if (!wanted.has_ms) {
        uint64_t now_ms = (uint64_t)stm_now(call->txn);
        *id = now_ms > last.ms ? (struct stream_id){now_ms, 0} : next;
        return true;
    }
    *id = !wanted.has_seq && wanted.id.ms == next.ms ? next : wanted.id;
    return stream_id_less(last, *id) ||
           reply_refusal(
               call,
               "The ID specified in XADD is equal or smaller than the target stream top item");
}

static bool gather_strings(struct call *call, size_t index, struct stream_addition *addition) {
    addition->strings = call->request.argv + index;
    addition->string_count = call_argc(call) - index;
    addition->string_bytes = 0;
    for (size_t i = 0; i < addition->string_count; i++)
        addition->string_bytes += addition->strings[i].len;
    return addition->string_bytes + addition->string_count <= CHUNK_MAX_BYTES ||
           reply_refusal(call, "Elements are too large to be stored");
}

static bool parse_xadd(struct call *call, struct options *options, struct wanted_id *wanted) {
    if (!parse_options(call, true, options))
        return false;
    size_t rest = call_argc(call) - options->end;
    if ((rest > 0 && !parse_wanted_id(call, options->end, wanted)) ||
        !settle_limit(call, true, options))
        return false;
    if (rest < 3 || rest % 2 == 0) {
        reply_wrong_arity(call);
        return false;
    }
    return !wanted->has_seq || !stream_id_equal(wanted->id, STREAM_ID_MIN) ||
           reply_refusal(call, "The ID specified in XADD must be greater than 0-0");
}

/* A trim is recorded by the length that it left, since chunks end elsewhere in a replay. */
static void record_addition(struct call *call, const struct stream_handle *handle,
                            const struct stream_addition *addition, bool has_trimmed) {
    struct draft draft = draft_start(call, "XADD", handle->key.name, 3 + addition->string_count);
    if (has_trimmed) {
        draft_add(&draft, slice_of("MAXLEN"));
        draft_add_copy(&draft, RECORD_NUMBER((int64_t)handle->stream->length));
    }
    draft_add_copy(&draft, RECORD_ID(addition->id));
    for (size_t i = 0; i < addition->string_count; i++)
        draft_add(&draft, addition->strings[i]);
    draft_record(call, &draft);
}

static void run_xadd(struct call *call) {
    struct options options;
    struct wanted_id wanted = {0};
    struct stream_handle handle;
    if (!parse_xadd(call, &options, &wanted) || !lookup_stream(call, 1, LOOKUP_TO_WRITE, &handle))
        return;
    if (handle.stream == NULL && options.must_exist) {
        resp_null(call->out);
        return;
    }
    struct stream_addition addition = {0};
    struct stream_id last = handle.stream ? handle.stream->last_id : STREAM_ID_MIN;
    if (!choose_id(call, wanted, last, &addition.id) ||
        !gather_strings(call, options.end + 1, &addition))
        return;

    struct chunk_limits limits = {(size_t)config_value(&call->config->stream_node_max_entries),
                                  (size_t)config_value(&call->config->stream_node_max_bytes)};
    stream_append(edit_stream(call, &handle), &addition, limits);
    call_notify(call, EVENT_STREAM, "xadd", &handle.key);
    bool has_trimmed = options.trims && trim_stream(call, &handle, &options.trim) > 0;
    if (record_is_on())
        record_addition(call, &handle, &addition, has_trimmed);
    call_signal_ready(call, &handle.key);
    reply_id(call, addition.id);
}

/* ---- XDEL ---- */

static void run_xdel(struct call *call) {
    struct stream_handle handle;
    if (!lookup_stream(call, 1, LOOKUP_TO_WRITE, &handle))
        return;
    if (handle.stream == NULL) {
        resp_integer(call->out, 0);
        return;
    }
    const struct stream_id *ids = argument_ids(call, 2);
    if (ids == NULL)
        return;

    int64_t deleted = 0;
    for (size_t i = 0; i < call_argc(call) - 2; i++) {
        struct stream_entry entry;
        if (stream_find(handle.stream, ids[i], &entry)) {
            stream_delete(edit_stream(call, &handle), &entry);
            deleted++;
        }
    }
    if (deleted > 0)
        call_notify(call, EVENT_STREAM, "xdel", &handle.key);
    resp_integer(call->out, deleted);
}

const struct command stream_writes_family[] = {
    {"xadd", run_xadd, -5, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_STREAM,
     .keys = {1, 1, 1, KEY_RW | KEY_UPDATE}, .group = "stream", .since = "5.0.0",
     .syntax = "key [NOMKSTREAM] [(MAXLEN|MINID) [=|~] threshold [LIMIT count:integer]] (*|id) "
               "(field value)...",
     .summary = "Adds an entry at the end of a stream, and may trim the other end."},
    {"xtrim", run_xtrim, -4, ROUTE_SHORT, CMD_WRITE, ACL_STREAM,
     .keys = {1, 1, 1, KEY_RW | KEY_DELETE}, .group = "stream", .since = "5.0.0",
     .syntax = "key ((MAXLEN|MINID) [=|~] threshold [LIMIT count:integer])",
     .summary = "Removes the oldest entries of a stream."},
    {"xdel", run_xdel, -3, ROUTE_SHORT, CMD_WRITE | CMD_FAST, ACL_STREAM,
     .keys = {1, 1, 1, KEY_RW | KEY_DELETE}, .group = "stream", .since = "5.0.0",
     .syntax = "key id...", .summary = "Removes entries from a stream by their IDs."},
    {0},
};
