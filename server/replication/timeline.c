#include "server/replication/timeline.h"

#include <ctype.h>
#include <stdio.h>
#include <sys/random.h>

#include "base/mem.h"
#include "base/number.h"
#include "server/host/ledger.h"

enum {
    CHUNK_ALLOCATION_BYTES = 128 * 1024
};

struct timeline_chunk {
    struct timeline_chunk *next;
    uint64_t era;
    int64_t start;
    size_t len;
    size_t readers;
    char bytes[];
};

#define CHUNK_BYTES (CHUNK_ALLOCATION_BYTES - sizeof(struct timeline_chunk))

/* How the one command that gives fields deadlines is recorded. A value that holds these bytes is
 * taken for one too, which costs an old replica a full sync and nothing worse. */
static const char field_deadline_command[] = "$10\r\nHPEXPIREAT\r\n";

struct timeline_id timeline_id_random(void) {
    unsigned char bytes[TIMELINE_ID_CHARS / 2];
    if (getentropy(bytes, sizeof bytes) != 0) {
        perror("cannot name the replication stream");
        abort();
    }
    struct timeline_id id = {0};
    number_format_hex(id.text, bytes, sizeof bytes);
    return id;
}

bool timeline_id_parse(struct slice text, struct timeline_id *id) {
    if (text.len != TIMELINE_ID_CHARS)
        return false;
    for (size_t i = 0; i < text.len; i++) {
        if (!isalnum((unsigned char)text.data[i]))
            return false;
    }
    memcpy(id->text, text.data, text.len);
    id->text[text.len] = '\0';
    return true;
}

static void start_era(struct timeline *timeline, struct timeline_id id, int64_t offset,
                      bool is_kept) {
    timeline->state = (struct timeline_state){id, {""}, -1, offset, offset, is_kept};
    memset(timeline->state.former_id.text, '0', TIMELINE_ID_CHARS);
    timeline->field_deadlines_end = 0;
    timeline->era++;
}

void timeline_init(struct timeline *timeline, const struct config *config) {
    *timeline = (struct timeline){PTHREAD_MUTEX_INITIALIZER, config};
    list_init(&timeline->readers);
    start_era(timeline, timeline_id_random(), 0, false);
}

void timeline_free(struct timeline *timeline) {
    for (struct timeline_chunk *chunk = timeline->oldest, *next; chunk; chunk = next) {
        next = chunk->next;
        free(chunk);
    }
    free(timeline->spare);
}

struct timeline_state timeline_state(struct timeline *timeline) {
    pthread_mutex_lock(&timeline->mutex);
    struct timeline_state state = timeline->state;
    pthread_mutex_unlock(&timeline->mutex);
    return state;
}

/* ---- Writing ---- */

static void add_chunk(struct timeline *timeline) {
    struct timeline_chunk *chunk = timeline->spare;
    timeline->spare = NULL;
    if (chunk == NULL)
        chunk = mem_alloc(CHUNK_ALLOCATION_BYTES);
    ledger_add(LEDGER_REPLICATION, CHUNK_ALLOCATION_BYTES);
    *chunk = (struct timeline_chunk){.era = timeline->era, .start = timeline->state.end};
    *(timeline->newest ? &timeline->newest->next : &timeline->oldest) = chunk;
    timeline->newest = chunk;
}

static bool is_needed(const struct timeline *timeline, const struct timeline_chunk *chunk) {
    return chunk->readers || (chunk->era == timeline->era &&
                              (chunk->next == NULL ||
                               timeline->state.end - chunk->next->start <
                                   config_value(&timeline->config->replication.backlog_bytes)));
}

static void trim(struct timeline *timeline) {
    while (timeline->oldest && !is_needed(timeline, timeline->oldest)) {
        struct timeline_chunk *chunk = timeline->oldest;
        timeline->oldest = chunk->next;
        if (chunk->next == NULL)
            timeline->newest = NULL;
        else if (chunk->era == timeline->era)
            timeline->state.start = chunk->next->start;
        free(timeline->spare);
        timeline->spare = chunk;
        ledger_subtract(LEDGER_REPLICATION, CHUNK_ALLOCATION_BYTES);
    }
}

/* A reader's bell outlives its attachment, so it is rung under the mutex. */
static void wake_readers(struct timeline *timeline) {
    for (struct link *link = timeline->readers.next; link != &timeline->readers;
         link = link->next) {
        struct timeline_reader *reader = container_of(link, struct timeline_reader, link);
        if (reader->is_waiting)
            bell_ring(reader->bell);
        reader->is_waiting = false;
    }
}

void timeline_restart(struct timeline *timeline, struct timeline_id id, int64_t offset) {
    pthread_mutex_lock(&timeline->mutex);
    start_era(timeline, id, offset, true);
    add_chunk(timeline);
    trim(timeline);
    wake_readers(timeline);
    pthread_mutex_unlock(&timeline->mutex);
}

void timeline_forget(struct timeline *timeline) {
    struct timeline_id id = timeline_id_random();
    pthread_mutex_lock(&timeline->mutex);
    start_era(timeline, id, timeline->state.end, false);
    trim(timeline);
    wake_readers(timeline);
    pthread_mutex_unlock(&timeline->mutex);
}

void timeline_rename(struct timeline *timeline, struct timeline_id id) {
    pthread_mutex_lock(&timeline->mutex);
    timeline->state.former_id = timeline->state.id;
    timeline->state.former_end = timeline->state.end;
    timeline->state.id = id;
    pthread_mutex_unlock(&timeline->mutex);
}

int64_t timeline_append(struct timeline *timeline, struct slice bytes) {
    bool has_field_deadlines =
        memmem(bytes.data, bytes.len, field_deadline_command, sizeof field_deadline_command - 1);
    pthread_mutex_lock(&timeline->mutex);
    while (timeline->state.is_kept && bytes.len) {
        if (timeline->newest->len == CHUNK_BYTES)
            add_chunk(timeline);
        struct timeline_chunk *chunk = timeline->newest;
        size_t count = bytes.len < CHUNK_BYTES - chunk->len ? bytes.len : CHUNK_BYTES - chunk->len;
        memcpy(chunk->bytes + chunk->len, bytes.data, count);
        chunk->len += count;
        timeline->state.end += (int64_t)count;
        bytes = (struct slice){bytes.data + count, bytes.len - count};
    }
    int64_t end = timeline->state.end;
    if (has_field_deadlines)
        timeline->field_deadlines_end = end;
    trim(timeline);
    wake_readers(timeline);
    pthread_mutex_unlock(&timeline->mutex);
    return end;
}

/* ---- Reading ---- */

static void attach(struct timeline *timeline, struct timeline_reader *reader, int64_t offset) {
    struct timeline_chunk *chunk = timeline->oldest;
    while (chunk->era != timeline->era || offset > chunk->start + (int64_t)chunk->len)
        chunk = chunk->next;
    chunk->readers++;
    reader->offset = offset;
    reader->id = timeline->state.id;
    reader->chunk = chunk;
    list_append(&timeline->readers, &reader->link);
}

void timeline_attach_at_end(struct timeline *timeline, struct timeline_reader *reader) {
    pthread_mutex_lock(&timeline->mutex);
    if (timeline->state.is_kept)
        attach(timeline, reader, timeline->state.end);
    pthread_mutex_unlock(&timeline->mutex);
}

static bool can_read_on(const struct timeline *timeline, const struct timeline_reader *reader,
                        int64_t offset) {
    return reader->knows_field_deadlines || offset >= timeline->field_deadlines_end;
}

bool timeline_attach_at(struct timeline *timeline, struct timeline_reader *reader,
                        struct timeline_id id, int64_t offset) {
    pthread_mutex_lock(&timeline->mutex);
    const struct timeline_state *state = &timeline->state;
    bool is_ours = strcmp(id.text, state->id.text) == 0 ||
                   (strcmp(id.text, state->former_id.text) == 0 && offset <= state->former_end);
    bool has_it = state->is_kept && is_ours && offset >= state->start && offset <= state->end &&
                  can_read_on(timeline, reader, offset);
    if (has_it)
        attach(timeline, reader, offset);
    pthread_mutex_unlock(&timeline->mutex);
    return has_it;
}

void timeline_detach(struct timeline *timeline, struct timeline_reader *reader) {
    pthread_mutex_lock(&timeline->mutex);
    if (reader->chunk) {
        reader->chunk->readers--;
        reader->chunk = NULL;
        list_remove(&reader->link);
        trim(timeline);
    }
    pthread_mutex_unlock(&timeline->mutex);
}

static struct slice next_bytes(struct timeline *timeline, struct timeline_reader *reader) {
    struct timeline_chunk *chunk = reader->chunk;
    if (chunk->next && reader->offset == chunk->next->start) {
        chunk->readers--;
        reader->chunk = chunk = chunk->next;
        chunk->readers++;
        trim(timeline);
    }
    size_t done = (size_t)(reader->offset - chunk->start);
    reader->is_waiting = done == chunk->len;
    return (struct slice){chunk->bytes + done, chunk->len - done};
}

enum timeline_finding timeline_peek(struct timeline *timeline, struct timeline_reader *reader,
                                    size_t taken, struct slice *bytes) {
    enum timeline_finding finding = TIMELINE_GOES_ON;
    pthread_mutex_lock(&timeline->mutex);
    reader->offset += (int64_t)taken;
    if (reader->chunk->era != timeline->era)
        finding = TIMELINE_VOID;
    else if (!can_read_on(timeline, reader, reader->offset))
        finding = TIMELINE_HAS_FIELD_DEADLINES;
    else
        *bytes = next_bytes(timeline, reader);
    pthread_mutex_unlock(&timeline->mutex);
    return finding;
}
