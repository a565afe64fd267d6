#include "server/access/denials.h"

#include <pthread.h>

#include "server/exec/session.h"
#include "server/host/clock.h"
#include "server/host/report.h"

enum {
    /* A denial like one of the latest few, and soon after it, only adds to that one's count. */
    MERGED_AMONG = 10,
    MERGED_WITHIN_MS = 60 * 1000,
    KEPT_NAME_BYTES = 4096, /* of a key, channel or user */
};

struct entry {
    struct link link;
    uint64_t id;
    uint64_t count;
    enum denial_reason reason;
    const char *context;
    struct buffer object;
    struct buffer user_name;
    struct buffer client;
    int64_t created_ms;
    int64_t updated_ms;
};

static struct {
    const struct config *config;
    describe_client_fn *describe;
    void *describe_context;
    _Atomic uint64_t totals[DENIAL_REASONS];

    pthread_mutex_t mutex;
    struct link entries; /* oldest first */
    size_t count;
    uint64_t next_id;
} denials = {.mutex = PTHREAD_MUTEX_INITIALIZER, .entries = {&denials.entries, &denials.entries}};

void denials_init(const struct config *config, describe_client_fn *describe, void *context) {
    denials.config = config;
    denials.describe = describe;
    denials.describe_context = context;
}

static void drop(struct entry *entry) {
    list_remove(&entry->link);
    denials.count--;
    buffer_free(&entry->object);
    buffer_free(&entry->user_name);
    buffer_free(&entry->client);
    free(entry);
}

static void keep_newest(size_t count) {
    for (struct link *link = denials.entries.next, *next; denials.count > count; link = next) {
        next = link->next;
        drop(container_of(link, struct entry, link));
    }
}

static struct entry *find_similar(const struct entry *entry) {
    struct link *link = denials.entries.previous;
    for (size_t i = 0; i < MERGED_AMONG && i < denials.count; i++, link = link->previous) {
        struct entry *other = container_of(link, struct entry, link);
        if (other->reason == entry->reason && strcmp(other->context, entry->context) == 0 &&
            entry->updated_ms - other->updated_ms <= MERGED_WITHIN_MS &&
            slice_equal(buffer_slice(&other->object), buffer_slice(&entry->object)) &&
            slice_equal(buffer_slice(&other->user_name), buffer_slice(&entry->user_name)))
            return other;
    }
    return NULL;
}

static void add(struct entry *entry) {
    pthread_mutex_lock(&denials.mutex);
    struct entry *similar = find_similar(entry);
    entry->id = similar ? similar->id : denials.next_id++;
    entry->count = similar ? similar->count + 1 : 1;
    entry->created_ms = similar ? similar->created_ms : entry->updated_ms;
    if (similar)
        drop(similar);
    list_append(&denials.entries, &entry->link);
    denials.count++;
    keep_newest((size_t)config_value(&denials.config->access.log_max_entries));
    pthread_mutex_unlock(&denials.mutex);
}

static void keep_name(struct buffer *kept, struct slice name) {
    buffer_append(kept, name.data, name.len < KEPT_NAME_BYTES ? name.len : KEPT_NAME_BYTES);
}

static void note(enum denial_reason reason, struct slice object, struct slice user_name,
                 struct session *session, uint64_t script_client_id) {
    denials.totals[reason]++;
    struct entry *entry = mem_alloc(sizeof *entry);
    *entry = (struct entry){.reason = reason, .updated_ms = clock_unix_ms()};
    entry->context = script_client_id ? "lua" : session && session->queue ? "multi" : "toplevel";
    keep_name(&entry->object, object);
    keep_name(&entry->user_name, user_name);
    if (session || script_client_id)
        denials.describe(denials.describe_context, session, script_client_id, &entry->client);
    add(entry);
}

/* As in Redis, SORT's refusal of an option is the command's own error, and is not listed. */
static void note_request(struct denial denial, const struct user *user,
                         const struct request *request, struct session *session,
                         uint64_t script_client_id) {
    if (denial.reason == DENIED_SORT_OPTION)
        return;
    struct slice object = denial.reason == DENIED_COMMAND ? slice_of(request->command->name)
                                                          : request->argv[denial.argument];
    note(denial.reason, object, buffer_slice(&user->name), session, script_client_id);
}

void denials_note(struct denial denial, struct session *session, const struct request *request) {
    note_request(denial, session->user, request, session, 0);
}

void denials_note_password(struct session *session, struct slice user_name, struct slice command) {
    note(DENIED_PASSWORD, command, user_name, session, 0);
}

void denials_note_script(struct denial denial, const struct user *user,
                         const struct request *request, uint64_t client_id) {
    note_request(denial, user, request, NULL, client_id);
}

static void write_entry(struct resp_writer *out, const struct entry *entry, int64_t now_ms) {
    static const char *const reasons[DENIAL_REASONS] = {[DENIED_COMMAND] = "command",
                                                        [DENIED_KEY] = "key",
                                                        [DENIED_CHANNEL] = "channel",
                                                        [DENIED_PASSWORD] = "auth"};
    resp_map(out, 10);
    resp_integer_field(out, "count", (int64_t)entry->count);
    resp_bulk_field(out, "reason", slice_of(reasons[entry->reason]));
    resp_bulk_field(out, "context", slice_of(entry->context));
    resp_bulk_field(out, "object", buffer_slice(&entry->object));
    resp_bulk_field(out, "username", buffer_slice(&entry->user_name));
    resp_text(out, "age-seconds");
    resp_double(out, (double)(now_ms - entry->updated_ms) / 1000);
    resp_bulk_field(out, "client-info", buffer_slice(&entry->client));
    resp_integer_field(out, "entry-id", (int64_t)entry->id);
    resp_integer_field(out, "timestamp-created", entry->created_ms);
    resp_integer_field(out, "timestamp-last-updated", entry->updated_ms);
}

void denials_reply(struct resp_writer *out, size_t count) {
    pthread_mutex_lock(&denials.mutex);
    int64_t now_ms = clock_unix_ms();
    count = count < denials.count ? count : denials.count;
    resp_array(out, count);
    for (struct link *link = denials.entries.previous; count-- > 0; link = link->previous)
        write_entry(out, container_of(link, struct entry, link), now_ms);
    pthread_mutex_unlock(&denials.mutex);
}

void denials_clear(void) {
    pthread_mutex_lock(&denials.mutex);
    keep_newest(0);
    pthread_mutex_unlock(&denials.mutex);
}

void denials_report(struct buffer *text) {
    report_number(text, "acl_access_denied_auth", denials.totals[DENIED_PASSWORD]);
    report_number(text, "acl_access_denied_cmd", denials.totals[DENIED_COMMAND]);
    report_number(text, "acl_access_denied_key", denials.totals[DENIED_KEY]);
    report_number(text, "acl_access_denied_channel", denials.totals[DENIED_CHANNEL]);
}
