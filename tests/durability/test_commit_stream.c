/* The commit stream, with consumers of the test's own. */
#include <pthread.h>

#include "server/commands/effects.h"
#include "server/exec/hub.h"
#include "server/exec/lane.h"
#include "tests/unit/base/checks.h"

enum {
    THREADS = 4,
    COMMITS_EACH = 20000,
};

struct consumer {
    struct buffer commands;
    uint64_t last;
    uint64_t count;
    uint64_t out_of_order;
    uint64_t most_safe;
};

static struct stm_map *map;
static struct hub *hub;
static struct inbox inbox;
static struct consumer consumers[CONSUMER_KINDS];

static void ring(void *context) {
    (void)context;
}

static void take(void *context, const struct commit_record *record) {
    struct consumer *consumer = context;
    consumer->out_of_order += record->sequence <= consumer->last;
    consumer->last = record->sequence;
    consumer->count++;
    buffer_append(&consumer->commands, record->commands.data, record->commands.len);
}

static uint64_t flush(void *context, uint64_t taken) {
    const struct consumer *consumer = context;
    return taken < consumer->most_safe ? taken : consumer->most_safe;
}

static int set_up(void **state) {
    (void)state;
    map = stm_map_create(1, NULL);
    hub = hub_create(map, 1);
    inbox = (struct inbox){.ring = ring};
    hub_join(hub, &inbox);
    for (enum commit_consumer_kind kind = 0; kind < CONSUMER_KINDS; kind++) {
        consumers[kind] = (struct consumer){.most_safe = UINT64_MAX};
        commit_stream_attach(hub->stream, kind,
                             (struct commit_consumer){take, flush, &consumers[kind]});
    }
    return 0;
}

static int tear_down(void **state) {
    (void)state;
    hub_destroy(hub);
    stm_map_destroy(map);
    for (enum commit_consumer_kind kind = 0; kind < CONSUMER_KINDS; kind++)
        buffer_free(&consumers[kind].commands);
    return 0;
}

static uint64_t commit(const struct effect *effects, size_t count) {
    struct buffer staged = {0};
    for (size_t i = 0; i < count; i++)
        effects_add(&staged, &effects[i]);
    uint64_t awaited = commit_stream_append(hub->stream, buffer_slice(&staged)).awaited;
    buffer_free(&staged);
    return awaited;
}

static struct effect write_of(const char *text, uint32_t db, uint64_t detail) {
    return (struct effect){EFFECT_WRITE, db, detail, .text = slice_of(text)};
}

static bool has_had(enum commit_consumer_kind kind, const char *text) {
    return slice_equal(buffer_slice(&consumers[kind].commands), slice_of(text));
}

static void each_consumer_gets_its_own_writes(void **state) {
    (void)state;
    struct effect effects[] = {
        write_of("a", 0, 0),
        write_of("b", 0, WRITE_NOT_LOGGED),
        {EFFECT_MESSAGE, .text = slice_of("-")},
        write_of("c", 12, WRITE_NOT_REPLICATED),
    };
    assert_true(commit_stream_secure(hub->stream, commit(effects, 4), &inbox));
    assert_true(has_had(CONSUMER_LOG, "a*2\r\n$6\r\nSELECT\r\n$2\r\n12\r\nc"));
    assert_true(has_had(CONSUMER_REPLICAS, "ab"));
    assert_int_equal(commit((struct effect[]){write_of("d", 0, WRITE_NOT_AWAITED)}, 1), 0);
}

static void replies_and_replicas_wait_for_the_log(void **state) {
    (void)state;
    consumers[CONSUMER_LOG].most_safe = commit((struct effect[]){write_of("a", 0, 0)}, 1);
    uint64_t second = commit((struct effect[]){write_of("b", 0, 0)}, 1);
    assert_false(commit_stream_secure(hub->stream, second, &inbox));
    assert_true(has_had(CONSUMER_LOG, "ab") && has_had(CONSUMER_REPLICAS, "a"));
    assert_false(inbox.may_retry);

    commit_stream_detach(hub->stream, CONSUMER_LOG);
    assert_true(inbox.may_retry && has_had(CONSUMER_REPLICAS, "ab"));
    assert_true(commit_stream_secure(hub->stream, second, &inbox));
}

static pthread_mutex_t shared_key = PTHREAD_MUTEX_INITIALIZER;
static uint32_t shared_count;

/* Every other commit is to a key that all the threads share, and says how many came before it. */
static void *commit_many(void *context) {
    (void)context;
    static const uint32_t padding[LANE_CHUNK_BYTES];
    for (int i = 0; i < COMMITS_EACH; i += 2) {
        struct slice text = {(const char *)padding, i % 5000 ? sizeof *padding : sizeof padding};
        commit(&(struct effect){EFFECT_WRITE, .text = text}, 1);
        pthread_mutex_lock(&shared_key);
        shared_count++;
        text = (struct slice){(const char *)&shared_count, sizeof shared_count};
        uint64_t sequence = commit(&(struct effect){EFFECT_WRITE, .text = text}, 1);
        pthread_mutex_unlock(&shared_key);
        if (i % 64 == 0)
            commit_stream_secure(hub->stream, sequence, &inbox);
    }
    return NULL;
}

static void threads_commit_in_order_and_without_gaps(void **state) {
    (void)state;
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++)
        assert_int_equal(pthread_create(&threads[i], NULL, commit_many, NULL), 0);
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    commit_stream_pump(hub->stream);

    for (enum commit_consumer_kind kind = 0; kind < CONSUMER_KINDS; kind++) {
        const struct consumer *consumer = &consumers[kind];
        assert_int_equal(consumer->count, THREADS * COMMITS_EACH);
        assert_int_equal(consumer->out_of_order, 0);
        const uint32_t *words = (const uint32_t *)consumer->commands.data;
        uint32_t seen = 0;
        for (size_t i = 0; i < consumer->commands.len / sizeof *words; i++) {
            if (words[i] != 0)
                assert_int_equal(words[i], ++seen);
        }
        assert_int_equal(seen, shared_count);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(each_consumer_gets_its_own_writes, set_up, tear_down),
        cmocka_unit_test_setup_teardown(replies_and_replicas_wait_for_the_log, set_up, tear_down),
        cmocka_unit_test_setup_teardown(threads_commit_in_order_and_without_gaps, set_up,
                                        tear_down),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
