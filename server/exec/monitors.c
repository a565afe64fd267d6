#include "server/exec/monitors.h"

#include <ctype.h>

#include "server/exec/executor.h"
#include "server/exec/screens.h"

static struct check_users users = {PTHREAD_MUTEX_INITIALIZER, CHECK_MONITORED};

void monitors_add(struct session *session) {
    if (session_is_monitor(session))
        return;
    list_append(&session->executor->monitors, &session->in_monitors);
    session->executor->inbox.subscriptions++;
    screens_set(session, SCREEN_MONITOR, true);
    check_users_add(&users, 1);
}

void monitors_remove(struct session *session) {
    if (!session_is_monitor(session))
        return;
    check_users_add(&users, -1);
    screens_set(session, SCREEN_MONITOR, false);
    session->executor->inbox.subscriptions--;
    list_remove(&session->in_monitors);
}

void monitors_announce(struct session *session, const struct request *request) {
    struct outbox *outbox = &session->executor->outbox;
    outbox->effects.caller = &session->caller;
    caller_stage_line(&outbox->effects, request, session->db);
    outbox_commit(outbox, NULL);
    outbox_ring(outbox);
}

__attribute__((noinline)) void monitors_note_loop_command(struct session *session,
                                                          const struct request *request) {
    if (session->running && request->argc == 1)
        session->owes_line = true;
    else if (!session->must_retry)
        monitors_announce(session, request);
}

void monitors_note_return(struct session *session) {
    if (!session->owes_line)
        return;
    session->owes_line = false;
    struct buffer name = {0};
    for (const char *c = session->last_command->name; *c; c++)
        buffer_printf(&name, "%c", toupper((unsigned char)*c));
    struct slice word = buffer_slice(&name);
    monitors_announce(session, &(struct request){session->last_command, &word, 1});
    buffer_free(&name);
}

void monitors_deliver(struct executor *executor, struct slice line, uint64_t awaited) {
    for (struct link *link = executor->monitors.next; link != &executor->monitors;
         link = link->next) {
        struct session *session = container_of(link, struct session, in_monitors);
        if (session->is_ending)
            continue;
        buffer_append(&session->out.buffer, line.data, line.len);
        session_await(session, awaited);
        executor->host->attend_to(session);
    }
}

bool monitors_screen(struct session *session, const struct request *request) {
    const struct command *command = request->command;
    if (!(command->flags & (CMD_READONLY | CMD_WRITE | CMD_SCRIPT)) && !command_publishes(command))
        return false;
    screens_refuse(session, request, "ERR Replica can't interact with the keyspace");
    return true;
}
