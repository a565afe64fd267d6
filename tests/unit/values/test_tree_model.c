/* Random edits of a tree and of a plain array, with old versions of both held open. */
#include "server/values/tree.h"

#include "base/mem.h"
#include "tests/unit/base/checks.h"

enum {
    TEXT_BYTES = 20000,
    LONGEST_ELEMENT = 5000,
    MODEL_MAX_RECORDS = 8000,
    HELD_VERSIONS = 3,
    ROUNDS = 36000,
    ROUNDS_PER_TIDE = 12000, /* of growing, then of shrinking, then of growing again */
    ROUNDS_PER_CHECK = 600,
};

/* Every string of the model points into this. */
static char text[TEXT_BYTES];

struct version {
    struct tree tree;
    struct tree_record *records;
};

struct trial {
    struct dice dice;
    size_t key_count; /* few keys make for many ties */
    struct version now;
    struct version held[HELD_VERSIONS];
    uint32_t greatest_height;
};

static size_t roll(struct trial *trial, size_t bound) {
    return dice_below(&trial->dice, bound);
}

static struct pack_element random_bytes(struct trial *trial) {
    static const size_t limits[] = {8, 40, 40, 300, 300, 300, LONGEST_ELEMENT};
    size_t len = roll(trial, limits[roll(trial, COUNT_OF(limits))]);
    return pack_bytes((struct slice){text + roll(trial, TEXT_BYTES - LONGEST_ELEMENT), len});
}

static struct tree_record random_record(struct trial *trial) {
    enum tree_layout layout = trial->now.tree.layout;
    struct tree_record record = {0};
    record.name =
        roll(trial, 4) ? random_bytes(trial) : pack_integer((int64_t)roll(trial, 100000) - 500);
    if (layout != TREE_SEQUENCE)
        record.key = UINT64_MAX - roll(trial, trial->key_count) * (UINT64_MAX / trial->key_count);
    if (layout == TREE_PAIRS)
        record.value = random_bytes(trial);
    return record;
}

static void assert_same(const struct tree_record *a, const struct tree_record *b) {
    assert_true(a->key == b->key && pack_equal(a->name, b->name) && pack_equal(a->value, b->value));
}

static void check(const struct version *version) {
    const char *fault = tree_check(&version->tree);
    if (fault)
        fail_msg("%s", fault);
    struct tree_cursor cursor;
    struct tree_record record;
    tree_seek(&version->tree, 0, &cursor);
    for (size_t i = 0; i < version->tree.count; i++) {
        assert_true(tree_next(&cursor, &record));
        assert_same(&record, &version->records[i]);
    }
    assert_false(tree_next(&cursor, &record));
    for (size_t i = version->tree.count; i-- > 0;) {
        assert_true(tree_prev(&cursor, &record));
        assert_same(&record, &version->records[i]);
    }
    assert_false(tree_prev(&cursor, &record));
}

static int compare(const struct tree_record *a, const struct tree_record *b) {
    return a->key == b->key ? pack_compare(a->name, b->name) : a->key < b->key ? -1 : 1;
}

static size_t model_rank(const struct version *version, const struct tree_record *record) {
    size_t low = 0;
    for (size_t high = version->tree.count; low < high;) {
        size_t middle = (low + high) / 2;
        if (compare(&version->records[middle], record) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* Before the tree's own edit, whose count it uses. */
static void model_splice(struct version *version, size_t rank, size_t removed,
                         const struct tree_record *added) {
    struct tree_record *at = version->records + rank;
    memmove(at + (added != NULL), at + removed,
            (version->tree.count - rank - removed) * sizeof *at);
    if (added)
        *at = *added;
}

static size_t random_rank(struct trial *trial, size_t bound) {
    size_t choice = roll(trial, 4);
    return choice == 0 ? 0 : choice == 1 ? bound - 1 : roll(trial, bound);
}

/* Sometimes the cursor comes from the left, and so may be at the end of the leaf before; and
 * sometimes from a version that is gone by the time of the edit. */
static void place_cursor(struct trial *trial, size_t rank, struct tree_cursor *cursor) {
    struct tree *tree = &trial->now.tree;
    struct tree_record passed;
    bool steps = rank > 0 && roll(trial, 2);
    tree_seek(tree, rank - steps, cursor);
    if (steps)
        assert_true(tree_next(cursor, &passed));
    assert_int_equal(tree_rank(cursor), rank);
    if (cursor->height > trial->greatest_height)
        trial->greatest_height = cursor->height;

    struct tree clone = tree_clone(tree);
    tree_release(tree);
    *tree = clone;
}

static void add(struct trial *trial) {
    struct version *now = &trial->now;
    struct tree_record record = random_record(trial);
    struct tree_cursor cursor;
    if (now->tree.layout == TREE_SEQUENCE) {
        size_t rank = random_rank(trial, now->tree.count + 1);
        place_cursor(trial, rank, &cursor);
        model_splice(now, rank, 0, &record);
        tree_insert(&now->tree, &cursor, &record);
        return;
    }
    size_t rank = model_rank(now, &record);
    bool exists = rank < now->tree.count && compare(&now->records[rank], &record) == 0;
    assert_int_equal(tree_find(&now->tree, record.key, record.name, &cursor), exists);
    assert_int_equal(tree_rank(&cursor), rank);
    model_splice(now, rank, exists, &record);
    assert_int_equal(tree_put(&now->tree, &record), !exists);
}

static void change(struct trial *trial) {
    struct version *now = &trial->now;
    size_t rank = random_rank(trial, now->tree.count);
    struct tree_record *record = &now->records[rank];
    struct tree_cursor cursor;
    place_cursor(trial, rank, &cursor);
    if (now->tree.layout == TREE_PAIRS && roll(trial, 2)) {
        size_t old_len = record->value.len;
        size_t len = record->value.len = random_bytes(trial).len;
        char *value = tree_edit_value(&now->tree, &cursor, len);
        if (len > old_len)
            memcpy(value + old_len, record->value.data + old_len, len - old_len);
        return;
    }
    struct tree_record other = random_record(trial);
    record->value = other.value;
    if (now->tree.layout == TREE_SEQUENCE)
        record->name = other.name;
    tree_replace(&now->tree, &cursor, record);
}

static void remove_one(struct trial *trial) {
    struct version *now = &trial->now;
    size_t rank = random_rank(trial, now->tree.count);
    struct tree_record record = now->records[rank];
    model_splice(now, rank, 1, NULL);
    if (now->tree.layout != TREE_SEQUENCE && roll(trial, 2)) {
        assert_true(tree_remove(&now->tree, record.key, record.name));
        assert_false(tree_remove(&now->tree, record.key, record.name));
        return;
    }
    struct tree_cursor cursor;
    place_cursor(trial, rank, &cursor);
    tree_delete(&now->tree, &cursor);
}

static void copy_version(struct version *to, const struct version *from) {
    tree_release(&to->tree);
    to->tree = tree_clone(&from->tree);
    memcpy(to->records, from->records, from->tree.count * sizeof *to->records);
}

/* A held version takes the range deletes, so that the tree can grow tall. */
static void hold_and_cut(struct trial *trial) {
    struct version *held = &trial->held[roll(trial, HELD_VERSIONS)];
    check(held);
    copy_version(held, &trial->now);
    for (size_t cuts = roll(trial, 4); cuts > 0; cuts--) {
        size_t rank = random_rank(trial, held->tree.count + 1);
        size_t count = random_rank(trial, held->tree.count - rank + 1) >> roll(trial, 3) * 3;
        model_splice(held, rank, count, NULL);
        tree_delete_range(&held->tree, rank, count);
        assert_null(tree_check(&held->tree));
    }
}

static void run_trial(enum tree_layout layout, size_t key_count) {
    struct trial trial = {.dice = dice_from_environment(), .key_count = key_count};
    for (size_t i = 0; i < TEXT_BYTES; i++)
        text[i] = (char)('a' + roll(&trial, 3));
    struct version *versions[] = {&trial.now, &trial.held[0], &trial.held[1], &trial.held[2]};
    for (size_t i = 0; i < COUNT_OF(versions); i++)
        *versions[i] = (struct version){
            tree_empty(layout), mem_alloc_zeroed(MODEL_MAX_RECORDS, sizeof(struct tree_record))};

    for (size_t round = 0; round < ROUNDS; round++) {
        size_t count = trial.now.tree.count;
        size_t adds_in_ten = round / ROUNDS_PER_TIDE % 2 ? 1 : 6;
        size_t choice = roll(&trial, 10);
        if (count == 0 || (choice < adds_in_ten && count < MODEL_MAX_RECORDS))
            add(&trial);
        else if (choice < 8)
            remove_one(&trial);
        else
            change(&trial);
        if (round % ROUNDS_PER_CHECK == 0) {
            check(&trial.now);
            hold_and_cut(&trial);
        }
    }
    assert_in_range(trial.greatest_height, 2, TREE_MAX_HEIGHT);
    for (size_t i = 0; i < COUNT_OF(versions); i++) {
        check(versions[i]);
        tree_release(&versions[i]->tree);
        free(versions[i]->records);
    }
}

static void a_sequence_agrees_with_an_array(void **state) {
    (void)state;
    run_trial(TREE_SEQUENCE, 1);
}

static void names_under_one_key_agree_with_a_sorted_array(void **state) {
    (void)state;
    run_trial(TREE_NAMES, 1);
}

static void names_under_distinct_keys_agree_with_a_sorted_array(void **state) {
    (void)state;
    run_trial(TREE_NAMES, 1 << 30);
}

static void pairs_under_a_few_keys_agree_with_a_sorted_array(void **state) {
    (void)state;
    run_trial(TREE_PAIRS, 30);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_sequence_agrees_with_an_array),
        cmocka_unit_test(names_under_one_key_agree_with_a_sorted_array),
        cmocka_unit_test(names_under_distinct_keys_agree_with_a_sorted_array),
        cmocka_unit_test(pairs_under_a_few_keys_agree_with_a_sorted_array),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
