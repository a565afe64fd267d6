#include "server/commands/stream/terms.h"

#include "server/commands/collection.h"

void reply_invalid_id(struct call *call) {
    resp_error(call->out, "ERR Invalid stream ID specified as stream command argument");
}

static bool parse_id(struct call *call, struct slice text, uint64_t missing_seq,
                     struct stream_id *id) {
    if (stream_id_parse(text, missing_seq, id))
        return true;
    reply_invalid_id(call);
    return false;
}

bool argument_id(struct call *call, size_t index, struct stream_id *id) {
    return parse_id(call, call_arg(call, index), 0, id);
}

static bool is_extreme(struct slice text, struct stream_id *id) {
    *id = slice_is(text, "+") ? STREAM_ID_MAX : STREAM_ID_MIN;
    return slice_is(text, "+") || slice_is(text, "-");
}

bool argument_id_or_extreme(struct call *call, size_t index, struct stream_id *id) {
    return is_extreme(call_arg(call, index), id) || argument_id(call, index, id);
}

struct stream_id *argument_ids(struct call *call, size_t index) {
    size_t count = call_argc(call) - index;
    struct stream_id *ids = stm_scratch(call->txn, count * sizeof *ids);
    for (size_t i = 0; i < count; i++)
        if (!argument_id(call, index + i, &ids[i]))
            return NULL;
    return ids;
}

static bool parse_bound(struct call *call, struct slice text, bool is_start, struct stream_id *id) {
    uint64_t missing_seq = is_start ? 0 : UINT64_MAX;
    if (text.len < 2 || text.data[0] != '(')
        return is_extreme(text, id) || parse_id(call, text, missing_seq, id);
    if (!parse_id(call, (struct slice){text.data + 1, text.len - 1}, missing_seq, id))
        return false;
    if (is_start ? stream_id_increment(id) : stream_id_decrement(id))
        return true;
    resp_error(call->out, "ERR invalid %s ID for the interval", is_start ? "start" : "end");
    return false;
}

bool argument_range_start(struct call *call, size_t index, struct stream_id *id) {
    return parse_bound(call, call_arg(call, index), true, id);
}

bool argument_range_end(struct call *call, size_t index, struct stream_id *id) {
    return parse_bound(call, call_arg(call, index), false, id);
}

void reply_id(struct call *call, struct stream_id id) {
    char text[STREAM_ID_MAX_CHARS];
    resp_bulk(call->out, stream_id_format(id, text));
}

void reply_entry(struct call *call, struct stream_entry entry) {
    resp_array(call->out, 2);
    reply_id(call, entry.id);
    resp_array(call->out, 2 * entry.field_count);
    for (size_t i = 0; i < entry.field_count; i++) {
        struct pack_element name;
        struct pack_element value;
        stream_entry_take(&entry, &name, &value);
        write_element(call->out, name);
        write_element(call->out, value);
    }
}

void reply_entries(struct call *call, const struct stream *stream, struct stream_range range,
                   enum stream_direction direction, size_t limit) {
    struct stream_reader reader;
    struct stream_entry entry;
    size_t start = call->out->buffer.len;
    size_t count = 0;
    stream_reader_start(&reader, stream, range, direction);
    for (; count < limit && stream_reader_next(&reader, &entry); count++)
        reply_entry(call, entry);
    resp_array_at(call->out, start, count);
}
