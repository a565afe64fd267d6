#include "server/exec/slowlog.h"

#include "server/exec/executor.h"
#include "server/host/clock.h"

enum {
    MOST_ARGUMENTS = 32,
    MOST_ARGUMENT_BYTES = 128,
    ENTRY_FIELDS = 6,
};

struct entry {
    struct link link;
    int64_t id;
    size_t bytes;
    char reply[]; /* all the fields after the id, which both protocols spell alike */
};

static struct {
    pthread_mutex_t mutex;
    struct link entries; /* oldest first */
    size_t length;
    int64_t next_id;
} slow = {PTHREAD_MUTEX_INITIALIZER, {&slow.entries, &slow.entries}};

static void trim_locked(size_t most) {
    for (struct link *link = slow.entries.next, *next; slow.length > most; link = next) {
        next = link->next;
        list_remove(link);
        free(container_of(link, struct entry, link));
        slow.length--;
    }
}

static struct resp_writer begin_entry(int64_t time_us, size_t argc) {
    struct resp_writer fields = {.version = RESP2};
    resp_integer(&fields, clock_unix_ms() / 1000);
    resp_integer(&fields, time_us);
    resp_array(&fields, argc < MOST_ARGUMENTS ? argc : MOST_ARGUMENTS);
    return fields;
}

static size_t arguments_shown(size_t argc) {
    return argc <= MOST_ARGUMENTS ? argc : MOST_ARGUMENTS - 1;
}

static void add_argument(struct resp_writer *fields, const char *title, struct slice argument) {
    struct buffer text = {0};
    buffer_printf(&text, "%s%s", title, *title && argument.len ? " " : "");
    bool is_cut = argument.len > MOST_ARGUMENT_BYTES;
    buffer_append(&text, argument.data, is_cut ? MOST_ARGUMENT_BYTES : argument.len);
    if (is_cut)
        buffer_printf(&text, "... (%zu more bytes)", argument.len - MOST_ARGUMENT_BYTES);
    resp_bulk(fields, buffer_slice(&text));
    buffer_free(&text);
}

static void end_entry(const struct session *session, struct resp_writer *fields, size_t argc) {
    if (argc > MOST_ARGUMENTS) {
        struct buffer text = {0};
        buffer_printf(&text, "... (%zu more arguments)", argc - arguments_shown(argc));
        resp_bulk(fields, buffer_slice(&text));
        buffer_free(&text);
    }
    resp_text(fields, session->caller.address);
    resp_text(fields, session->name ? session->name : "");
    struct entry *entry = mem_alloc(sizeof *entry + fields->buffer.len);
    entry->bytes = fields->buffer.len;
    memcpy(entry->reply, fields->buffer.data, entry->bytes);
    buffer_free(&fields->buffer);

    pthread_mutex_lock(&slow.mutex);
    entry->id = slow.next_id++;
    list_append(&slow.entries, &entry->link);
    slow.length++;
    trim_locked((size_t)config_value(&session->executor->config->observing.slowlog_most_entries));
    pthread_mutex_unlock(&slow.mutex);
}

void slowlog_add(const struct session *session, const struct request *request, int64_t time_us) {
    if (request->command->flags & CMD_SKIP_SLOWLOG)
        return;
    struct resp_writer fields = begin_entry(time_us, request->argc);
    struct slice *shown = request_shown(request);
    for (size_t i = 0; i < arguments_shown(request->argc); i++)
        add_argument(&fields, "", shown[i]);
    free(shown);
    end_entry(session, &fields, request->argc);
}

void slowlog_add_block(const struct session *session, const struct block *block, int64_t time_us) {
    size_t argc = 1 + block->count;
    struct resp_writer fields = begin_entry(time_us, argc);
    resp_text(&fields, "EXEC");
    for (size_t i = 0; i + 1 < arguments_shown(argc); i++) {
        const struct request *request = &block->requests[i];
        size_t key = (size_t)request->command->keys.first;
        add_argument(&fields, request->command->name,
                     key && key < request->argc ? request->argv[key] : slice_of(""));
    }
    end_entry(session, &fields, argc);
}

void slowlog_add_pipeline(const struct session *session, size_t requests, int64_t time_us) {
    struct resp_writer fields = begin_entry(time_us, 2);
    resp_text(&fields, "(pipeline)");
    struct buffer text = {0};
    buffer_printf(&text, "(%zu requests)", requests);
    resp_bulk(&fields, buffer_slice(&text));
    buffer_free(&text);
    end_entry(session, &fields, 2);
}

void slowlog_write(struct resp_writer *out, size_t most) {
    pthread_mutex_lock(&slow.mutex);
    size_t count = most < slow.length ? most : slow.length;
    resp_array(out, count);
    for (const struct link *link = slow.entries.previous; count--; link = link->previous) {
        const struct entry *entry = container_of(link, struct entry, link);
        resp_array(out, ENTRY_FIELDS);
        resp_integer(out, entry->id);
        buffer_append(&out->buffer, entry->reply, entry->bytes);
    }
    pthread_mutex_unlock(&slow.mutex);
}

size_t slowlog_length(void) {
    pthread_mutex_lock(&slow.mutex);
    size_t length = slow.length;
    pthread_mutex_unlock(&slow.mutex);
    return length;
}

void slowlog_reset(void) {
    pthread_mutex_lock(&slow.mutex);
    trim_locked(0);
    pthread_mutex_unlock(&slow.mutex);
}
