/* capr-kvd as a C program sees it through hiredis: blocking, pipelined and asynchronous.
 * Each test has a server of its own, which must stop cleanly afterwards. */
#include <pthread.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>
#include <hiredis/adapters/libevent.h>
#include <hiredis/async.h>
#include <hiredis/hiredis.h>

#include "clients/tests/server_process.h"

enum {
    PATIENCE_S = 60,
    PIPELINED_COMMANDS = 10000,
    BIG_VALUE_BYTES = 4 * 1024 * 1024,
    THREADS = 4,
    BLOCKS_A_THREAD = 50,
    LONG_BLOCK_COMMANDS = 200,
};

static struct server_process server;
static redisContext *client;

static redisContext *connect_to_server(void) {
    redisContext *context = redisConnect("127.0.0.1", server.port);
    assert_non_null(context);
    assert_int_equal(context->err, 0);
    assert_int_equal(redisSetTimeout(context, (struct timeval){.tv_sec = PATIENCE_S}), REDIS_OK);
    return context;
}

static int set_up(void **state) {
    (void)state;
    assert_true(server_process_start(&server, CAPR_KVD_PATH));
    client = connect_to_server();
    return 0;
}

static int tear_down(void **state) {
    (void)state;
    redisFree(client);
    return server_process_stop(&server) ? 0 : -1;
}

static redisReply *next_reply(redisContext *context) {
    void *reply = NULL;
    return redisGetReply(context, &reply) == REDIS_OK ? reply : NULL;
}

static redisReply *typed(redisReply *reply, int type) {
    if (reply == NULL) {
        fail_msg("the connection failed");
        abort(); /* not reached */
    }
    assert_int_equal(reply->type, type);
    return reply;
}

/* The expect functions free the reply. */
static void expect_type(redisReply *reply, int type) {
    freeReplyObject(typed(reply, type));
}

static void expect_text(redisReply *reply, int type, const char *text) {
    assert_string_equal(typed(reply, type)->str, text);
    freeReplyObject(reply);
}

static void expect_status(redisReply *reply, const char *status) {
    expect_text(reply, REDIS_REPLY_STATUS, status);
}

static void expect_integer(redisReply *reply, long long value) {
    assert_int_equal(typed(reply, REDIS_REPLY_INTEGER)->integer, value);
    freeReplyObject(reply);
}

static void each_reply_type_arrives_as_itself(void **state) {
    (void)state;
    expect_status(redisCommand(client, "SET name %s", "two words"), "OK");
    expect_text(redisCommand(client, "GET name"), REDIS_REPLY_STRING, "two words");
    expect_type(redisCommand(client, "GET absent"), REDIS_REPLY_NIL);
    expect_integer(redisCommand(client, "DECRBY n 5000000000"), -5000000000);
    expect_text(redisCommand(client, "INCR name"), REDIS_REPLY_ERROR,
                "ERR value is not an integer or out of range");

    redisReply *values = typed(redisCommand(client, "MGET n absent"), REDIS_REPLY_ARRAY);
    assert_int_equal(values->elements, 2);
    assert_string_equal(typed(values->element[0], REDIS_REPLY_STRING)->str, "-5000000000");
    assert_int_equal(values->element[1]->type, REDIS_REPLY_NIL);
    freeReplyObject(values);
}

static void big_binary_values_come_back_whole(void **state) {
    (void)state;
    static const char key[] = "k\0\r\n";
    static char value[BIG_VALUE_BYTES];
    for (size_t i = 0; i < sizeof value; i++)
        value[i] = (char)(i % 251);
    expect_status(redisCommand(client, "SET %b %b", key, sizeof key, value, sizeof value), "OK");

    redisReply *reply = typed(redisCommand(client, "GET %b", key, sizeof key), REDIS_REPLY_STRING);
    assert_int_equal(reply->len, sizeof value);
    assert_int_equal(memcmp(reply->str, value, sizeof value), 0);
    freeReplyObject(reply);
    expect_integer(redisCommand(client, "EXISTS k"), 0);
}

static void pipelined_replies_come_in_order(void **state) {
    (void)state;
    for (int i = 0; i < PIPELINED_COMMANDS; i++)
        redisAppendCommand(client, "INCR n");
    for (int i = 1; i <= PIPELINED_COMMANDS; i++)
        expect_integer(next_reply(client), i);
}

static void an_error_in_a_block_leaves_its_other_commands_standing(void **state) {
    (void)state;
    expect_status(redisCommand(client, "MULTI"), "OK");
    expect_status(redisCommand(client, "SET k text"), "QUEUED");
    expect_status(redisCommand(client, "INCR k"), "QUEUED");
    expect_status(redisCommand(client, "APPEND k s"), "QUEUED");
    redisReply *replies = typed(redisCommand(client, "EXEC"), REDIS_REPLY_ARRAY);
    assert_int_equal(replies->elements, 3);
    assert_int_equal(replies->element[1]->type, REDIS_REPLY_ERROR);
    freeReplyObject(replies);
    expect_text(redisCommand(client, "GET k"), REDIS_REPLY_STRING, "texts");
}

static void a_write_to_a_watched_key_fails_exec(void **state) {
    (void)state;
    redisContext *rival = connect_to_server();
    expect_status(redisCommand(client, "WATCH seat"), "OK");
    expect_status(redisCommand(rival, "SET seat theirs"), "OK");
    expect_status(redisCommand(client, "MULTI"), "OK");
    expect_status(redisCommand(client, "SET seat ours"), "QUEUED");
    expect_type(redisCommand(client, "EXEC"), REDIS_REPLY_NIL);
    expect_text(redisCommand(client, "GET seat"), REDIS_REPLY_STRING, "theirs");
    redisFree(rival);
}

/* Whether the block's increments came out consecutive. */
static bool run_long_block(redisContext *context) {
    redisAppendCommand(context, "MULTI");
    for (int i = 0; i < LONG_BLOCK_COMMANDS; i++)
        redisAppendCommand(context, "INCR n");
    redisAppendCommand(context, "EXEC");
    for (int i = 0; i <= LONG_BLOCK_COMMANDS; i++)
        freeReplyObject(next_reply(context));

    redisReply *reply = next_reply(context);
    bool isolated = reply && reply->elements == LONG_BLOCK_COMMANDS;
    for (int i = 0; isolated && i < LONG_BLOCK_COMMANDS; i++)
        isolated = reply->element[i]->integer == reply->element[0]->integer + i;
    freeReplyObject(reply);
    return isolated;
}

/* cmocka asserts only on the main thread, so this returns NULL for a failure. */
static void *run_long_blocks(void *context) {
    for (int i = 0; i < BLOCKS_A_THREAD; i++) {
        if (!run_long_block(context))
            return NULL;
    }
    return context;
}

static void conflicting_long_blocks_are_isolated_and_all_commit(void **state) {
    (void)state;
    redisContext *contexts[THREADS];
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++) {
        contexts[i] = connect_to_server();
        assert_int_equal(pthread_create(&threads[i], NULL, run_long_blocks, contexts[i]), 0);
    }
    int succeeded = 0;
    for (int i = 0; i < THREADS; i++) {
        void *result = NULL;
        pthread_join(threads[i], &result);
        succeeded += result != NULL;
        redisFree(contexts[i]);
    }
    assert_int_equal(succeeded, THREADS);
    expect_integer(redisCommand(client, "INCRBY n 0"),
                   THREADS * BLOCKS_A_THREAD * LONG_BLOCK_COMMANDS);
}

static void count_if_next(redisAsyncContext *context, void *answer, void *counter) {
    (void)context;
    const redisReply *reply = answer;
    long long *in_order = counter;
    if (reply && reply->type == REDIS_REPLY_INTEGER && reply->integer == *in_order + 1)
        ++*in_order;
}

static void asynchronous_callbacks_fire_in_order(void **state) {
    (void)state;
    struct event_base *loop = event_base_new();
    redisAsyncContext *context = redisAsyncConnect("127.0.0.1", server.port);
    assert_int_equal(redisLibeventAttach(context, loop), REDIS_OK);
    long long in_order = 0;
    for (int i = 0; i < PIPELINED_COMMANDS; i++)
        redisAsyncCommand(context, count_if_next, &in_order, "INCR n");
    /* Frees the context after its last reply, which leaves the loop with nothing to wait for. */
    redisAsyncDisconnect(context);
    event_base_dispatch(loop);
    event_base_free(loop);
    assert_int_equal(in_order, PIPELINED_COMMANDS);
}

static void quit_is_answered_and_then_the_connection_ends(void **state) {
    (void)state;
    expect_status(redisCommand(client, "QUIT"), "OK");
    assert_null(next_reply(client));
    assert_int_equal(client->err, REDIS_ERR_EOF);
}

#define WITH_SERVER(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void) {
    const struct CMUnitTest tests[] = {
        WITH_SERVER(each_reply_type_arrives_as_itself),
        WITH_SERVER(big_binary_values_come_back_whole),
        WITH_SERVER(pipelined_replies_come_in_order),
        WITH_SERVER(an_error_in_a_block_leaves_its_other_commands_standing),
        WITH_SERVER(a_write_to_a_watched_key_fails_exec),
        WITH_SERVER(conflicting_long_blocks_are_isolated_and_all_commit),
        WITH_SERVER(asynchronous_callbacks_fire_in_order),
        WITH_SERVER(quit_is_answered_and_then_the_connection_ends),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
