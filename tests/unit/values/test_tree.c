/* What a model cannot see: memory, sharing, threads, and whether the checker checks. */
#include "server/values/tree.h"

#include <pthread.h>

#include "server/values/reclaimer.h"
#include "server/values/tree/leaf.h"
#include "tests/unit/base/checks.h"

/* Record i has key i. A tree of 60,000 has three levels of inner nodes. */
static struct tree numbered_pairs(size_t count) {
    static const char padding[60];
    struct tree tree = tree_empty(TREE_PAIRS);
    for (size_t i = 0; i < count; i++)
        tree_push_back(&tree, &(struct tree_record){i, pack_integer((int64_t)i),
                                                    pack_bytes((struct slice){padding, 60})});
    return tree;
}

static void pushes_at_either_end_leave_full_leaves(void **state) {
    (void)state;
    const size_t count = 200000;
    struct tree_record record = {.name = pack_string(BYTES("sixteen letters."))};
    struct tree tree = tree_empty(TREE_SEQUENCE);
    for (size_t i = 0; i < count; i++)
        (i % 3 ? tree_push_back : tree_push_front)(&tree, &record);
    size_t payload = count * pack_size(record.name);
    assert_null(tree_check(&tree));
    assert_in_range(tree_memory_bytes(&tree), payload, payload + payload / 80);
    tree_release(&tree);
}

static void a_pack_makes_the_tree_that_its_elements_would(void **state) {
    (void)state;
    static const char bytes[SEQUENCE_INLINE_MAX_BYTES + 4];
    struct buffer pack = {0};
    struct tree singly = tree_empty(TREE_SEQUENCE);
    for (size_t i = 0; i < 30000; i++) {
        size_t len = i % 100 ? i % 50 : sizeof bytes - i / 100 % 12;
        struct tree_record record = {.name = i % 3 ? pack_bytes((struct slice){bytes, len})
                                                   : pack_integer((int64_t)i)};
        pack_append(&pack, record.name);
        tree_push_back(&singly, &record);
    }
    struct tree whole = tree_empty(TREE_SEQUENCE);
    tree_push_pack(&whole, buffer_slice(&pack));
    assert_null(tree_check(&whole));
    assert_int_equal(whole.count, singly.count);
    assert_int_equal(tree_memory_bytes(&whole), tree_memory_bytes(&singly));

    struct tree_cursor cursor;
    struct pack_cursor elements = pack_front(buffer_slice(&pack));
    struct pack_element element;
    tree_seek(&whole, 0, &cursor);
    for (struct tree_record record; tree_next(&cursor, &record);)
        assert_true(pack_next(&elements, &element) && pack_equal(element, record.name));
    tree_release(&whole);
    tree_release(&singly);
    buffer_free(&pack);
}

static void a_thinned_tree_gives_back_its_memory_and_its_height(void **state) {
    (void)state;
    struct tree tree = numbered_pairs(60000);
    size_t full_bytes = tree_memory_bytes(&tree);
    for (size_t key = 0; key < 60000; key++) {
        if (key % 200)
            assert_true(tree_remove(&tree, key, pack_integer((int64_t)key)));
    }
    assert_null(tree_check(&tree));
    assert_in_range(tree_memory_bytes(&tree), 1, full_bytes / 100);
    assert_in_range(tree.root->height, 1, 2);
    tree_release(&tree);
}

static size_t count_unshared_nodes(struct tree_node *node) {
    if (references_are_shared(&node->references))
        return 0;
    size_t count = 1;
    for (unsigned i = 0; node->height && i < node->count; i++)
        count += count_unshared_nodes(as_inner(node)->children[i]);
    return count;
}

static void an_edit_of_a_clone_copies_one_path_and_the_next_edit_nothing(void **state) {
    (void)state;
    struct tree original = numbered_pairs(60000);
    struct tree clone = tree_clone(&original);
    assert_int_equal(count_unshared_nodes(clone.root), 0);

    struct tree_record record = {777, pack_integer(777), pack_integer(1)};
    assert_false(tree_put(&clone, &record));
    assert_int_equal(count_unshared_nodes(clone.root), clone.root->height + 1);
    struct tree_node *root = clone.root;
    assert_false(tree_put(&clone, &record));
    assert_ptr_equal(clone.root, root);
    assert_non_null(tree_at(&original, 777).value.data);

    tree_delete_range(&clone, 780, 50000);
    assert_in_range(count_unshared_nodes(clone.root), 1, 3 * (original.root->height + 1));
    tree_release(&original);
    tree_release(&clone);
}

static void a_large_element_is_shared_by_the_copies_of_its_leaf(void **state) {
    (void)state;
    static const char large[SEQUENCE_INLINE_MAX_BYTES + 1];
    struct tree original = tree_empty(TREE_SEQUENCE);
    tree_push_back(&original,
                   &(struct tree_record){.name = pack_bytes((struct slice){large, sizeof large})});
    struct tree clone = tree_clone(&original);
    tree_push_back(&clone, &(struct tree_record){.name = pack_integer(1)});
    assert_ptr_not_equal(clone.root, original.root);
    assert_ptr_equal(tree_at(&clone, 0).name.data, tree_at(&original, 0).name.data);
    tree_release(&original);
    tree_release(&clone);
}

static void whether_it_fits_in_a_pack_counts_every_leaf_and_large_elements(void **state) {
    (void)state;
    static const char large[SEQUENCE_INLINE_MAX_BYTES + 1];
    struct tree tree = tree_empty(TREE_SEQUENCE);
    for (int i = 0; i < 10000; i++)
        tree_push_back(&tree, &(struct tree_record){.name = pack_integer(1)});
    assert_true(tree_fits_in_pack(&tree, 20000));
    assert_false(tree_fits_in_pack(&tree, 19999));

    struct tree_record record = {.name = pack_bytes((struct slice){large, sizeof large})};
    tree_push_back(&tree, &record);
    assert_false(tree_fits_in_pack(&tree, 20000 + pack_size(record.name) - 1));
    tree_release(&tree);
}

static void the_checker_notices_damage(void **state) {
    (void)state;
    struct tree tree = numbered_pairs(100);
    struct tree_inner *root = as_inner(tree.root);
    struct tree_leaf *leaf = as_leaf(root->children[1]);
    void *targets[] = {&tree.count,     &root->keys[1],       &root->sizes[1],
                       &leaf->links,    &leaf->end,           &leaf->node.height,
                       &leaf->bytes[8], leaf_slots(leaf) + 2, leaf->bytes + leaf->end - 1};
    for (size_t i = 0; i < COUNT_OF(targets); i++) {
        assert_null(tree_check(&tree));
        *(char *)targets[i] ^= 4;
        assert_non_null(tree_check(&tree));
        *(char *)targets[i] ^= 4;
    }
    tree_release(&tree);
}

/* Returns NULL, or what went wrong: cmocka's assertions are for the main thread. */
static void *edit_own_clones(void *argument) {
    struct tree *tree = argument;
    const char *fault = NULL;
    for (size_t i = 0; i < 2000 && fault == NULL; i++) {
        struct tree before = tree_clone(tree);
        size_t rank = i * 7919 % tree->count;
        uint64_t key = tree_at(tree, rank).key;
        tree_delete_range(tree, rank, 1);
        if (tree_at(&before, rank).key != key)
            fault = "an edit showed in a clone";
        tree_release(&before);
    }
    fault = fault ? fault : tree_check(tree);
    tree_release(tree);
    return (void *)fault;
}

static void clones_are_edited_and_released_on_many_threads(void **state) {
    (void)state;
    assert_true(reclaimer_start());
    struct tree original = numbered_pairs(20000);
    struct tree clones[3];
    pthread_t threads[COUNT_OF(clones)];
    for (size_t i = 0; i < COUNT_OF(clones); i++) {
        clones[i] = tree_clone(&original);
        assert_int_equal(pthread_create(&threads[i], NULL, edit_own_clones, &clones[i]), 0);
    }
    tree_release(&original);
    for (size_t i = 0; i < COUNT_OF(clones); i++) {
        void *fault;
        pthread_join(threads[i], &fault);
        assert_null(fault);
    }
    reclaimer_stop();
}

static void wait_at(void *barrier) {
    pthread_barrier_wait(barrier);
}

/* Keeps the reclaimer busy from one meeting with the test until the next. */
static void stall(void *barrier) {
    wait_at(barrier);
    wait_at(barrier);
}

/* The test keeps a reference to the last leaf, to see when the tree lets go of it. */
static void a_large_tree_is_freed_by_the_reclaimer_or_else_at_once(void **state) {
    (void)state;
    pthread_barrier_t barrier;
    pthread_barrier_init(&barrier, NULL, 2);
    for (int is_running = 0; is_running < 2; is_running++) {
        struct tree tree = numbered_pairs(20000);
        struct tree_cursor cursor;
        tree_seek(&tree, tree.count, &cursor);
        struct tree last = {&cursor.leaf->node, cursor.leaf->node.count, tree.layout};
        last = tree_clone(&last);

        assert_true(!is_running || reclaimer_start());
        assert_int_equal(reclaimer_take(stall, &barrier), is_running);
        if (is_running)
            wait_at(&barrier);
        tree_release(&tree);
        assert_int_equal(references_are_shared(&last.root->references), is_running);
        if (is_running)
            wait_at(&barrier);
        reclaimer_stop();
        assert_false(references_are_shared(&last.root->references));
        tree_release(&last);
    }
    pthread_barrier_destroy(&barrier);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(pushes_at_either_end_leave_full_leaves),
        cmocka_unit_test(a_pack_makes_the_tree_that_its_elements_would),
        cmocka_unit_test(a_thinned_tree_gives_back_its_memory_and_its_height),
        cmocka_unit_test(an_edit_of_a_clone_copies_one_path_and_the_next_edit_nothing),
        cmocka_unit_test(a_large_element_is_shared_by_the_copies_of_its_leaf),
        cmocka_unit_test(whether_it_fits_in_a_pack_counts_every_leaf_and_large_elements),
        cmocka_unit_test(the_checker_notices_damage),
        cmocka_unit_test(clones_are_edited_and_released_on_many_threads),
        cmocka_unit_test(a_large_tree_is_freed_by_the_reclaimer_or_else_at_once),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
