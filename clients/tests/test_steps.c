/* libcapr-client against a real server. A second connection interferes at chosen moments. */
#include <setjmp.h>
#include <signal.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

#include <capr/client.h>
#include <cmocka.h>

#include "clients/tests/server_process.h"

static struct server_process server;
static redisContext *client, *other;

struct sum {
    long long total;
    const char *first_text; /* in a reply */
};

static int runs[3];
static int interferences; /* that are yet to happen */

static int start_server(void **state) {
    (void)state;
    return server_process_start(&server, CAPR_KVD_PATH) ? 0 : -1;
}

static int stop_server(void **state) {
    (void)state;
    return server_process_stop(&server) ? 0 : -1;
}

static void tell(const char *command) {
    redisReply *reply = redisCommand(other, command);
    assert_non_null(reply);
    assert_int_not_equal(reply->type, REDIS_REPLY_ERROR);
    freeReplyObject(reply);
}

/* 0 if the key is absent. */
static long long stored(redisContext *connection, const char *key) {
    redisReply *reply = redisCommand(connection, "GET %s", key);
    assert_non_null(reply);
    assert_int_not_equal(reply->type, REDIS_REPLY_ERROR);
    long long value = reply->str ? strtoll(reply->str, NULL, 10) : 0;
    freeReplyObject(reply);
    return value;
}

static int set_up(void **state) {
    (void)state;
    client = redisConnect("127.0.0.1", server.port);
    other = redisConnect("127.0.0.1", server.port);
    tell("CONFIG SET txn-reserve-after 0 txn-idle-timeout 60000");
    tell("DEL total visits");
    tell("MSET a 1 b 10");
    memset(runs, 0, sizeof runs);
    interferences = 0;
    return 0;
}

static int tear_down(void **state) {
    (void)state;
    redisFree(client);
    redisFree(other);
    return 0;
}

static enum capr_client_next add_a(struct capr_client_txn *txn, void *state) {
    struct sum *sum = state;
    runs[0]++;
    assert_int_equal(capr_client_command(txn, "NO-SUCH-COMMAND")->type, REDIS_REPLY_ERROR);
    sum->first_text = capr_client_command(txn, "GET a")->str;
    sum->total += strtoll(sum->first_text, NULL, 10);
    return CAPR_CLIENT_NEXT;
}

static enum capr_client_next add_b(struct capr_client_txn *txn, void *state) {
    struct sum *sum = state;
    runs[1]++;
    capr_client_command(txn, "INCR visits");
    const redisReply *reply = capr_client_command_argv(txn, 2, (const char *[]){"GET", "b"}, NULL);
    sum->total += strtoll(reply->str, NULL, 10);
    return CAPR_CLIENT_NEXT;
}

static enum capr_client_next store(struct capr_client_txn *txn, void *state) {
    struct sum *sum = state;
    runs[2]++;
    assert_string_equal(sum->first_text, "1");
    if (interferences-- > 0)
        tell("INCRBY b 10");
    return capr_client_command(txn, "SET total %lld", sum->total) ? CAPR_CLIENT_NEXT
                                                                  : CAPR_CLIENT_CANCEL;
}

static enum capr_client_next cancel(struct capr_client_txn *txn, void *state) {
    (void)txn, (void)state;
    return CAPR_CLIENT_CANCEL;
}

static enum capr_client_next hang_up(struct capr_client_txn *txn, void *state) {
    (void)txn, (void)state;
    shutdown(client->fd, SHUT_RDWR);
    return CAPR_CLIENT_NEXT;
}

static struct capr_client_report report;

static enum capr_client_outcome run(capr_client_step *third, capr_client_step *fourth,
                                    struct capr_client_plan plan) {
    struct sum sum = {0};
    capr_client_step *const steps[] = {add_a, add_b, third, fourth};
    plan.steps = steps;
    plan.step_count = fourth ? 4 : 3;
    plan.state = &sum;
    plan.state_size = sizeof sum;
    return capr_client_transact(client, &plan, &report);
}

static void a_conflict_restores_the_state_and_repeats_only_later_steps(void **state) {
    (void)state;
    interferences = 2;
    assert_int_equal(run(store, NULL, (struct capr_client_plan){0}), CAPR_CLIENT_COMMITTED);
    assert_memory_equal(runs, ((int[]){1, 3, 3}), sizeof runs);
    assert_int_equal(report.conflicts, 2);
    assert_int_equal(stored(other, "total"), 31);
    assert_int_equal(stored(other, "visits"), 1);
}

static void cancelling_undoes_everything(void **state) {
    (void)state;
    assert_int_equal(run(store, cancel, (struct capr_client_plan){0}), CAPR_CLIENT_CANCELLED);
    assert_int_equal(stored(client, "total"), 0);
}

static void it_gives_up_when_told_to(void **state) {
    (void)state;
    interferences = 9;
    assert_int_equal(run(store, NULL, (struct capr_client_plan){.max_conflicts = 3}),
                     CAPR_CLIENT_TOO_MANY_CONFLICTS);
    assert_int_equal(report.conflicts, 3);
    assert_int_equal(stored(client, "visits"), 0);
}

static void a_read_only_transaction_neither_conflicts_nor_writes(void **state) {
    (void)state;
    interferences = 1;
    assert_int_equal(run(store, NULL, (struct capr_client_plan){.read_only = true}),
                     CAPR_CLIENT_COMMITTED);
    assert_int_equal(report.conflicts, 0);
    assert_int_equal(stored(other, "total"), 0);
}

static void a_refused_begin_runs_no_step(void **state) {
    (void)state;
    freeReplyObject(redisCommand(client, "WATCH a"));
    assert_int_equal(run(store, NULL, (struct capr_client_plan){0}), CAPR_CLIENT_FAILED);
    assert_non_null(strstr(report.error, "WATCH"));
    assert_int_equal(runs[0], 0);
}

static void a_connection_lost_before_commit_is_a_failure(void **state) {
    (void)state;
    assert_int_equal(run(hang_up, store, (struct capr_client_plan){0}), CAPR_CLIENT_FAILED);
    assert_int_equal(stored(other, "visits"), 0);
}

static void a_connection_lost_during_commit_is_an_unknown_outcome(void **state) {
    (void)state;
    assert_int_equal(run(store, hang_up, (struct capr_client_plan){0}), CAPR_CLIENT_UNKNOWN);
    assert_int_not_equal(report.error[0], '\0');
    assert_int_equal(runs[2], 1);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void) {
    signal(SIGPIPE, SIG_IGN);
    const struct CMUnitTest tests[] = {
        TEST(a_conflict_restores_the_state_and_repeats_only_later_steps),
        TEST(cancelling_undoes_everything),
        TEST(it_gives_up_when_told_to),
        TEST(a_read_only_transaction_neither_conflicts_nor_writes),
        TEST(a_refused_begin_runs_no_step),
        TEST(a_connection_lost_before_commit_is_a_failure),
        TEST(a_connection_lost_during_commit_is_an_unknown_outcome),
    };
    return cmocka_run_group_tests(tests, start_server, stop_server);
}
