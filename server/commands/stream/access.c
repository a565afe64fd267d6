#include "server/commands/stream/access.h"

bool lookup_stream(struct call *call, size_t index, enum lookup_purpose purpose,
                   struct stream_handle *handle) {
    *handle = (struct stream_handle){.key = call_key(call, index)};
    if (!lookup_typed(call, &handle->key, purpose, TYPE_STREAM, &handle->entry))
        return false;
    if (handle->entry)
        handle->stream = (const struct stream *)stm_entry_object(handle->entry);
    return true;
}

bool lookup_existing_stream(struct call *call, size_t index, enum lookup_purpose purpose,
                            struct stream_handle *handle) {
    if (!lookup_stream(call, index, purpose, handle))
        return false;
    if (handle->stream == NULL)
        resp_error(call->out, "ERR no such key");
    return handle->stream != NULL;
}

void reply_no_key_or_group(struct call *call, struct slice key, struct slice group,
                           const char *context) {
    resp_error(call->out, "NOGROUP No such key '%.*s' or consumer group '%.*s'%s", (int)key.len,
               key.data, (int)group.len, group.data, context);
}

bool lookup_group(struct call *call, struct stream_handle *handle, struct group *group) {
    if (!lookup_stream(call, 1, LOOKUP_TO_READ, handle))
        return false;
    if (handle->stream && group_find(handle->stream, call_arg(call, 2), group))
        return true;
    reply_no_key_or_group(call, handle->key.name, call_arg(call, 2), "");
    return false;
}

bool lookup_subcommand_group(struct call *call, const struct stream_handle *handle,
                             struct group *group) {
    struct slice name = call_arg(call, 3);
    if (group_find(handle->stream, name, group))
        return true;
    resp_error(call->out, "NOGROUP No such consumer group '%.*s' for key name '%.*s'",
               (int)name.len, name.data, (int)handle->key.name.len, handle->key.name.data);
    return false;
}

struct stream *edit_stream(struct call *call, struct stream_handle *handle) {
    if (handle->edited == NULL) {
        const struct stm_entry *entry =
            handle->entry ? handle->entry : stream_create(call->txn, &handle->key);
        handle->edited = (struct stream *)stm_edit_object(call->txn, &handle->key, entry);
        handle->stream = handle->edited;
        handle->entry = NULL;
    }
    return handle->edited;
}

struct consumer meet_consumer(struct call *call, struct stream_handle *handle,
                              const struct group *group, struct slice name) {
    struct stream *stream = edit_stream(call, handle);
    struct consumer consumer;
    record_no_request(call);
    if (!consumer_find(stream, group, name, &consumer)) {
        consumer.state = (struct consumer_state){.active_ms = NEVER_ACTIVE};
        consumer_save(stream, group, &consumer);
        RECORD(call, slice_of("XGROUP"), slice_of("CREATECONSUMER"), handle->key.name, group->name,
               name);
        call_notify(call, EVENT_STREAM, "xgroup-createconsumer", &handle->key);
    }
    consumer.state.seen_ms = stm_now(call->txn);
    return consumer;
}

void record_position(struct call *call, const struct stream_handle *handle,
                     const struct group *group) {
    int64_t read = group->state.entries_read; /* negative too if it has wrapped */
    RECORD(call, slice_of("XGROUP"), slice_of("SETID"), handle->key.name, group->name,
           RECORD_ID(group->state.last_delivered), slice_of("ENTRIESREAD"),
           RECORD_NUMBER(read < 0 ? ENTRIES_READ_UNKNOWN : read));
}

void record_delivery(struct call *call, const struct stream_handle *handle,
                     const struct group *group, struct slice consumer,
                     const struct pending *pending) {
    RECORD(call, slice_of("XCLAIM"), handle->key.name, group->name, consumer, slice_of("0"),
           RECORD_ID(pending->id), slice_of("TIME"), RECORD_NUMBER(pending->delivery.time_ms),
           slice_of("RETRYCOUNT"), RECORD_NUMBER((int64_t)pending->delivery.count),
           slice_of("FORCE"), slice_of("JUSTID"));
}
