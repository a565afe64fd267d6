#include "server/exec/interactive/transcript.h"

#include "base/mem.h"
#include "server/exec/block.h"

static uint32_t newest_savepoint(const struct transcript *transcript) {
    return transcript->count ? transcript->lines[transcript->count - 1].savepoint : NO_SAVEPOINT;
}

static struct line *add_line(struct transcript *transcript, enum line_kind kind) {
    if (transcript->count == transcript->capacity) {
        transcript->lines = mem_grow(transcript->lines, &transcript->capacity,
                                     (size_t)transcript->count + 1, sizeof *transcript->lines);
    }
    struct line *line = &transcript->lines[transcript->count];
    *line = (struct line){.kind = kind,
                          .db = transcript_db(transcript, transcript->count),
                          .savepoint = newest_savepoint(transcript)};
    transcript->count++;
    transcript->bytes += sizeof *line;
    return line;
}

static void keep_request(struct transcript *transcript, struct line *line,
                         const struct request *request) {
    size_t size = request_copy_bytes(request);
    line->request = request_copy(request, mem_alloc(size));
    transcript->bytes += size;
}

static void drop_request(struct transcript *transcript, struct line *line) {
    transcript->bytes -= request_copy_bytes(&line->request);
    free((void *)line->request.argv);
    line->request.argv = NULL;
    line->request.argc = 0;
}

void transcript_add_command(struct transcript *transcript, const struct request *request) {
    keep_request(transcript, add_line(transcript, LINE_COMMAND), request);
}

void transcript_add_refused(struct transcript *transcript) {
    add_line(transcript, LINE_REFUSED);
}

void transcript_add_revert(struct transcript *transcript, uint32_t savepoint) {
    struct line *line = add_line(transcript, LINE_REVERT);
    line->savepoint = savepoint;
    line->db = transcript->lines[savepoint].db;
}

static bool is_named(const struct transcript *transcript, uint32_t savepoint, struct slice name) {
    return slice_equal(transcript->lines[savepoint].request.argv[1], name);
}

bool transcript_add_savepoint(struct transcript *transcript, const struct request *request) {
    uint32_t older = newest_savepoint(transcript);
    if (older != NO_SAVEPOINT && is_named(transcript, older, request->argv[1]))
        older = transcript->lines[older].older_savepoint;
    uint32_t depth = older == NO_SAVEPOINT ? 1 : transcript->lines[older].savepoint_depth + 1;
    if (depth > MOST_SAVEPOINTS)
        return false;

    struct line *line = add_line(transcript, LINE_SAVEPOINT);
    keep_request(transcript, line, request);
    line->savepoint = transcript->count - 1;
    line->older_savepoint = older;
    line->savepoint_depth = depth;
    return true;
}

uint32_t transcript_find_savepoint(const struct transcript *transcript, struct slice name) {
    uint32_t savepoint = newest_savepoint(transcript);
    while (savepoint != NO_SAVEPOINT && !is_named(transcript, savepoint, name))
        savepoint = transcript->lines[savepoint].older_savepoint;
    return savepoint;
}

static void replace_output(struct transcript *transcript, struct line *line, char *output,
                           size_t reply_bytes, size_t effects_bytes) {
    transcript->bytes += reply_bytes + effects_bytes;
    transcript->bytes -= line->reply_bytes + line->effects_bytes;
    free(line->output);
    line->output = output;
    line->reply_bytes = reply_bytes;
    line->effects_bytes = effects_bytes;
}

void transcript_set_output(struct transcript *transcript, struct line *line, struct slice reply,
                           struct slice effects) {
    char *output = mem_alloc(reply.len + effects.len + 1);
    memcpy(output, reply.data, reply.len);
    memcpy(output + reply.len, effects.data, effects.len);
    replace_output(transcript, line, output, reply.len, effects.len);
}

static struct slice line_effects(const struct line *line) {
    return line->output ? (struct slice){line->output + line->reply_bytes, line->effects_bytes}
                        : slice_of("");
}

void transcript_condense(struct transcript *transcript, struct line *line) {
    drop_request(transcript, line);
    transcript_set_output(transcript, line, slice_of(""), line_effects(line));
}

/* How many lines come before line `end - 1` and all that it took back. */
static uint32_t preceding(const struct transcript *transcript, uint32_t end) {
    const struct line *line = &transcript->lines[end - 1];
    return line->kind == LINE_REVERT ? line->savepoint : end - 1;
}

/* Reverts can be followed only backwards, so the buffer is filled from its end. */
void transcript_gather_effects(const struct transcript *transcript, struct buffer *effects) {
    size_t size = 0;
    for (uint32_t end = transcript->count; end > 0; end = preceding(transcript, end))
        size += transcript->lines[end - 1].effects_bytes;
    if (size == 0)
        return;
    char *at = buffer_reserve(effects, size) + size;
    effects->len += size;
    for (uint32_t end = transcript->count; end > 0; end = preceding(transcript, end)) {
        struct slice staged = line_effects(&transcript->lines[end - 1]);
        at = memcpy(at - staged.len, staged.data, staged.len);
    }
}

void transcript_truncate(struct transcript *transcript, uint32_t count) {
    while (transcript->count > count) {
        struct line *line = &transcript->lines[--transcript->count];
        drop_request(transcript, line);
        replace_output(transcript, line, NULL, 0, 0);
        transcript->bytes -= sizeof *line;
    }
}

void transcript_free(struct transcript *transcript) {
    transcript_truncate(transcript, 0);
    free(transcript->lines);
    *transcript = (struct transcript){0};
}
