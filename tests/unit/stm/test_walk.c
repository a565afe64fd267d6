/* A walk gives exactly the keys of its moment, whatever is committed meanwhile. */
#include <pthread.h>
#include <sched.h>

#include "stm/walk.h"
#include "tests/unit/seed.h"
#include "tests/unit/stm/fixture.h"

enum {
    IDS = 300,
    WALKS = 3, /* open at once */
    WALKS_FINISHED = 12,

    TELLERS = 3,
    ACCOUNTS = 2000,
    OPENING_BALANCE = 1000000,
    AUDITS = 8,
};

/* ---- Against a model, with commits at chosen points ---- */

struct contents {
    int64_t numbers[DATABASES][IDS];
    int64_t deadlines[DATABASES][IDS];
};

struct walker {
    struct stm_walk *walk;
    struct contents owed;
};

struct model {
    struct random random;
    int64_t now_ms;
    struct contents current;
    uint32_t db, other_db; /* of a flush or a swap */
};

static void empty_database(struct contents *contents, uint32_t db) {
    for (uint32_t id = 0; id < IDS; id++)
        contents->numbers[db][id] = ABSENT;
}

static void write_one(struct model *model) {
    uint32_t db = random_below(&model->random, DATABASES);
    uint32_t id = random_below(&model->random, IDS);
    uint64_t draw = random_below(&model->random, 1000);
    model->current.numbers[db][id] = draw % 4 ? (int64_t)draw : ABSENT;
    model->current.deadlines[db][id] = draw % 3 ? STM_NO_DEADLINE : model->now_ms + (int64_t)draw;
    rival_write_until(db, id, model->current.numbers[db][id], model->current.deadlines[db][id]);
}

static enum stm_step_result flush_or_swap(void *context, struct stm_txn *txn, uint32_t index) {
    (void)index;
    const struct model *model = context;
    if (model->db == model->other_db)
        stm_flush(txn, model->db);
    else
        stm_swap(txn, model->db, model->other_db);
    return STM_STEP_LAST;
}

static void move_databases(struct model *model) {
    uint32_t db = model->db = random_below(&model->random, DATABASES);
    uint32_t other = model->other_db = random_below(&model->random, DATABASES);
    struct contents old = model->current;
    for (uint32_t id = 0; id < IDS; id++) {
        model->current.numbers[db][id] = old.numbers[other][id];
        model->current.numbers[other][id] = old.numbers[db][id];
        model->current.deadlines[db][id] = old.deadlines[other][id];
        model->current.deadlines[other][id] = old.deadlines[db][id];
    }
    if (db == other)
        empty_database(&model->current, db);
    run_program((struct stm_program){flush_or_swap, .context = model, .access = STM_WILL_WRITE});
}

static void open_walker(struct walker *walker, const struct model *model) {
    *walker = (struct walker){stm_walk_open(worker, NULL, NULL), model->current};
    for (uint32_t db = 0; db < DATABASES; db++) {
        for (uint32_t id = 0; id < IDS; id++) {
            if (walker->owed.deadlines[db][id] < model->now_ms)
                walker->owed.numbers[db][id] = ABSENT;
        }
    }
}

static bool is_any(const struct stm_entry *entry, int64_t cutoff_ms) {
    return stm_entry_deadline(entry) >= cutoff_ms;
}

static bool owes_any(const struct walker *walker) {
    for (uint32_t i = 0; i < DATABASES * IDS; i++) {
        if (walker->owed.numbers[i / IDS][i % IDS] != ABSENT)
            return true;
    }
    return false;
}

/* Writes come between taking a batch and reading it, too. Returns false at the end. */
static bool step_walker(struct walker *walker, struct model *model) {
    struct stm_batch batch;
    if (random_below(&model->random, 50) == 0)
        assert_int_equal(stm_walk_any(walker->walk, is_any), owes_any(walker));
    if (!stm_walk_next(walker->walk, &batch)) {
        assert_false(owes_any(walker));
        return false;
    }
    for (size_t i = 0; i < batch.count; i++) {
        uint32_t id = entry_id(batch.entries[i]);
        rival_write_until(batch.db, id, 7, STM_NO_DEADLINE);
        model->current.numbers[batch.db][id] = 7;
        model->current.deadlines[batch.db][id] = STM_NO_DEADLINE;
        assert_int_equal(entry_number(batch.entries[i]), walker->owed.numbers[batch.db][id]);
        walker->owed.numbers[batch.db][id] = ABSENT;
    }
    return true;
}

static enum stm_step_result read_beside_writes(void *context, struct stm_txn *txn, uint32_t index) {
    (void)index;
    struct model *model = context;
    struct contents then = model->current;
    for (int i = 0; i < IDS; i++)
        write_one(model);
    for (uint32_t id = 0; id < IDS; id++)
        assert_int_equal(read_number(txn, id),
                         then.deadlines[0][id] < model->now_ms ? ABSENT : then.numbers[0][id]);
    return STM_STEP_LAST;
}

static void walks_give_the_keys_of_their_moments(void **state) {
    (void)state;
    static struct walker walkers[WALKS];
    struct model model = {seeded_random(), START_MS};
    for (uint32_t db = 0; db < DATABASES; db++)
        empty_database(&model.current, db);

    for (int finished = 0; finished < WALKS_FINISHED;) {
        struct walker *walker = &walkers[random_below(&model.random, WALKS)];
        uint64_t draw = random_below(&model.random, 1000);
        write_one(&model);
        stm_map_set_time(map, ++model.now_ms);
        if (draw < 3) {
            move_databases(&model);
        } else if (draw < 6) {
            run_program((struct stm_program){read_beside_writes, .context = &model,
                                             .access = STM_SNAPSHOT});
        } else if (draw < 20) {
            stm_reap(worker, IDS);
        } else if (walker->walk == NULL && draw < 24) {
            open_walker(walker, &model);
        } else if (walker->walk && !step_walker(walker, &model)) {
            stm_walk_close(walker->walk);
            walker->walk = NULL;
            finished++;
        }
    }
    for (size_t i = 0; i < WALKS; i++) {
        if (walkers[i].walk)
            stm_walk_close(walkers[i].walk);
    }
    assert_true(counter(STM_COUNT_VERSIONS_STASHED) > 0);
    assert_int_equal(counter(STM_COUNT_VERSIONS_FREED), counter(STM_COUNT_VERSIONS_STASHED));
}

/* ---- Memory ---- */

static void write_all(int64_t number) {
    for (uint32_t id = 0; id < IDS; id++)
        rival_write(id, number);
}

static uint64_t versions_held(void) {
    return counter(STM_COUNT_VERSIONS_STASHED) - counter(STM_COUNT_VERSIONS_FREED);
}

static void old_versions_are_kept_only_for_keys_that_are_yet_to_come(void **state) {
    (void)state;
    write_all(1);
    struct stm_walk *walk = stm_walk_open(worker, NULL, NULL);
    write_all(2);
    size_t left = IDS;
    for (struct stm_batch batch; stm_walk_next(walk, &batch);) {
        left -= batch.count;
        assert_int_equal(versions_held(), left);
        if (left % 50 == 0) {
            write_all(3);
            rival_write_until(1, 0, 3, STM_NO_DEADLINE); /* a database that was empty */
        }
    }
    assert_int_equal(left, 0);
    assert_int_equal(counter(STM_COUNT_VERSIONS_STASHED), IDS);
    stm_walk_close(walk);
}

static void an_older_walk_keeps_what_a_newer_one_has_passed(void **state) {
    (void)state;
    write_all(1);
    struct stm_walk *older = stm_walk_open(worker, NULL, NULL);
    struct stm_walk *newer = stm_walk_open(worker, NULL, NULL);
    struct stm_batch batch;
    while (stm_walk_next(newer, &batch)) {
    }
    write_all(2);
    int64_t sum = 0;
    while (stm_walk_next(older, &batch)) {
        for (size_t i = 0; i < batch.count; i++)
            sum += entry_number(batch.entries[i]);
    }
    assert_int_equal(sum, IDS);
    stm_walk_close(older);
    stm_walk_close(newer);
}

static void a_map_that_keeps_expired_keys_gives_them(void **state) {
    (void)state;
    rival_write_until(0, 0, 1, START_MS);
    stm_map_set_time(map, START_MS + 1);
    for (int keeps = 0; keeps <= 1; keeps++) {
        stm_map_keep_expired(map, keeps);
        struct stm_walk *walk = stm_walk_open(worker, NULL, NULL);
        assert_int_equal(stm_walk_next(walk, &(struct stm_batch){0}), keeps);
        stm_walk_close(walk);
    }
}

/* ---- With real threads ---- */

static _Atomic bool should_stop;
static _Atomic int64_t commits;

struct teller {
    pthread_t id;
    struct random random;
};

/* Each commit moves money between two accounts, and adds one to the total. */
static void *serve(void *context) {
    struct teller *teller = context;
    struct stm_thread *loop = stm_thread_create(map, STM_LOOP, NULL, NULL);
    while (!should_stop) {
        uint32_t from = random_below(&teller->random, ACCOUNTS);
        uint32_t to = random_below(&teller->random, ACCOUNTS);
        struct stm_intent intents[] = {{key_in(0, from).hash, true}, {key_in(0, to).hash, true}};
        struct stm_txn *txn;
        while ((txn = stm_short_begin(loop, intents, 2, NULL)) == NULL)
            stm_thread_wait(loop);
        write_number(txn, from, read_number(txn, from) - OPENING_BALANCE / 1000);
        write_number(txn, to, read_number(txn, to) + OPENING_BALANCE / 1000 + 1);
        commits++;
        stm_short_end(txn);
    }
    stm_thread_destroy(loop);
    return NULL;
}

static void note_position(void *position) {
    *(int64_t *)position = commits;
}

static void a_walk_is_exactly_the_commits_before_its_opening(void **state) {
    (void)state;
    struct random random = seeded_random();
    struct teller tellers[TELLERS];
    for (uint32_t id = 0; id < ACCOUNTS; id++)
        rival_write(id, OPENING_BALANCE);
    for (size_t i = 0; i < TELLERS; i++) {
        tellers[i].random.state = random_next(&random);
        assert_int_equal(pthread_create(&tellers[i].id, NULL, serve, &tellers[i]), 0);
    }

    int wrong_totals = 0;
    for (int overlapped = 0; overlapped < AUDITS;) {
        int64_t position;
        int64_t total = 0;
        struct stm_walk *walk = stm_walk_open(worker, note_position, &position);
        sched_yield();
        for (struct stm_batch batch; stm_walk_next(walk, &batch);) {
            for (size_t i = 0; i < batch.count; i++)
                total += entry_number(batch.entries[i]);
        }
        overlapped += commits != position;
        stm_walk_close(walk);
        wrong_totals += total != (int64_t)ACCOUNTS * OPENING_BALANCE + position;
    }
    should_stop = true;
    for (size_t i = 0; i < TELLERS; i++)
        pthread_join(tellers[i].id, NULL);
    assert_int_equal(wrong_totals, 0);
    assert_int_equal(versions_held(), 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        engine_test(walks_give_the_keys_of_their_moments),
        engine_test(old_versions_are_kept_only_for_keys_that_are_yet_to_come),
        engine_test(an_older_walk_keeps_what_a_newer_one_has_passed),
        engine_test(a_map_that_keeps_expired_keys_gives_them),
        engine_test(a_walk_is_exactly_the_commits_before_its_opening),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
