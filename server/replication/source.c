#include "server/replication/source.h"

#include "protocol/writer.h"
#include "server/commands/record.h"

#define NO_MARK UINT64_MAX
#define NO_DATABASE UINT32_MAX

enum {
    DRAIN_POLL_MS = 1,
    KEPT_BYTES = 1024 * 1024,
};

void source_init(struct source *source, struct stm_map *map, struct commit_stream *stream,
                 struct timeline *timeline) {
    *source = (struct source){map, stream, timeline, .mark_mutex = PTHREAD_MUTEX_INITIALIZER,
                              .mark = NO_MARK};
}

/* ---- Under the stream's mutex ---- */

static void release_pending(struct source *source) {
    if (source->pending.len)
        source->writes_end = timeline_append(source->timeline, buffer_slice(&source->pending));
    source->pending.len = 0;
    if (source->pending.capacity > KEPT_BYTES)
        buffer_free(&source->pending);
}

/* A replica that starts here has selected no database. */
static void attach_marked(struct source *source) {
    release_pending(source);
    timeline_attach_at_end(source->timeline, source->marked);
    source->db = NO_DATABASE;
    source->mark = NO_MARK;
}

static void add_text(struct source *source, const char *text) {
    buffer_append(&source->pending, text, strlen(text));
}

static void add_select(struct source *source, uint32_t db) {
    struct resp_writer out = {source->pending, RESP2};
    resp_array(&out, 2);
    resp_text(&out, "SELECT");
    resp_bulk(&out, RECORD_NUMBER(db));
    source->pending = out.buffer;
}

static void take(void *context, const struct commit_record *record) {
    struct source *source = context;
    if (record->sequence > source->mark)
        attach_marked(source);
    if (record->first_db != source->db)
        add_select(source, record->first_db);
    source->db = record->last_db;
    if (record->has_many)
        add_text(source, "*1\r\n$5\r\nMULTI\r\n");
    buffer_append(&source->pending, record->commands.data, record->commands.len);
    if (record->has_many)
        add_text(source, "*1\r\n$4\r\nEXEC\r\n");
}

static uint64_t flush(void *context, uint64_t taken) {
    release_pending(context);
    return taken;
}

/* ---- From outside ---- */

void source_start(struct source *source) {
    source->db = NO_DATABASE;
    source->writes_end = timeline_state(source->timeline).end;
    commit_stream_attach(source->stream, CONSUMER_REPLICAS,
                         (struct commit_consumer){take, flush, source});
    record_start(source->map);
    source->is_silent = false;
    source->is_on = true;
}

uint32_t source_stop(struct source *source) {
    source->is_on = false;
    record_stop();
    commit_stream_detach(source->stream, CONSUMER_REPLICAS);
    commit_stream_lock(source->stream); /* source_settle() may be looking */
    release_pending(source);
    buffer_free(&source->pending);
    source->mark = NO_MARK;
    uint32_t db = source->db == NO_DATABASE ? 0 : source->db;
    commit_stream_unlock(source->stream);
    return db;
}

/* Under the stream's mutex, so that it cannot come after source_stop(), nor after the drain that
 * follows silencing. */
static void inject_and_unlock(struct source *source, const char *command) {
    if (source->is_on && !source->is_silent) {
        release_pending(source);
        timeline_append(source->timeline, slice_of(command));
    }
    commit_stream_unlock(source->stream);
}

void source_ping(struct source *source) {
    commit_stream_lock(source->stream);
    inject_and_unlock(source, "*1\r\n$4\r\nPING\r\n");
}

static const char request_for_acks[] = "*3\r\n$8\r\nREPLCONF\r\n$6\r\nGETACK\r\n$1\r\n*\r\n";

void source_ask_for_acks(struct source *source) {
    commit_stream_lock(source->stream);
    inject_and_unlock(source, request_for_acks);
}

bool source_try_to_ask_for_acks(struct source *source) {
    if (!commit_stream_try_lock(source->stream))
        return false;
    inject_and_unlock(source, request_for_acks);
    return true;
}

static bool await_record(struct source *source, uint64_t sequence, struct bell *bell) {
    for (;;) {
        commit_stream_pump(source->stream);
        if (commit_stream_safe(source->stream) >= sequence)
            return true;
        if (bell->is_cancelled)
            return false;
        bell_wait(bell, -1, 0, DRAIN_POLL_MS);
    }
}

bool source_drain(struct source *source, struct bell *bell) {
    return await_record(source, commit_stream_position(source->stream), bell);
}

void source_claim(struct source *source) {
    pthread_mutex_lock(&source->mark_mutex);
}

void source_mark(struct source *source, struct timeline_reader *reader) {
    source->marked = reader;
    source->mark = commit_stream_position(source->stream);
}

bool source_settle(struct source *source, struct timeline_reader *reader) {
    uint64_t mark = source->mark;
    bool is_reached = mark == NO_MARK || await_record(source, mark, reader->bell);
    commit_stream_lock(source->stream);
    if (is_reached && source->mark != NO_MARK)
        attach_marked(source);
    source->mark = NO_MARK;
    commit_stream_unlock(source->stream);
    pthread_mutex_unlock(&source->mark_mutex);
    return reader->chunk != NULL;
}
