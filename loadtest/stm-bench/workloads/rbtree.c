/* A set of numbers in a red-black tree. A transaction is a few lookups, inserts and removals. */
#include "loadtest/stm-bench/workloads/tree.h"
#include "loadtest/stm-bench/workloads/workload.h"

enum {
    KEYS = 4096, /* about half are in the set */
    OPERATIONS = 4,
    UPDATE_PERCENT = 20,
};

struct set {
    struct tree tree;
    /* For each key, the inserts that the threads were told of, less the removals. */
    _Atomic int64_t balance[KEYS];
};

struct batch {
    struct frame frame;
    struct tree *tree;
    unsigned next;
    struct operation {
        uint16_t key;
        int8_t change; /* 1 to insert, -1 to remove, 0 to look up */
        bool was_present;
    } operations[OPERATIONS];
};

static bool batch_step(struct worker *worker, void *state) {
    struct batch *batch = state;
    struct operation *operation = &batch->operations[batch->next++];
    if (operation->change > 0) {
        bool is_new;
        tree_insert(worker, batch->tree, operation->key, sizeof(struct node), &is_new);
        operation->was_present = !is_new;
    } else {
        struct node *node = tree_find(worker, batch->tree, operation->key);
        operation->was_present = node != NULL;
        if (node && operation->change < 0)
            tree_remove(worker, batch->tree, node);
    }
    return batch->next < OPERATIONS;
}

static void *set_up(struct random *random, unsigned threads) {
    (void)threads;
    struct set *set = mem_alloc_lines(sizeof *set);
    struct worker direct = {0};
    for (int added = 0; added < KEYS / 2;) {
        uint64_t key = random_below(random, KEYS);
        bool is_new;
        tree_insert(&direct, &set->tree, key, sizeof(struct node), &is_new);
        set->balance[key] += is_new;
        added += is_new;
    }
    return set;
}

static struct operation choose_operation(struct random *random) {
    struct operation operation = {random_below(random, KEYS)};
    if (random_below(random, 100) < UPDATE_PERCENT)
        operation.change = random_below(random, 2) ? 1 : -1;
    return operation;
}

static void work(struct worker *worker, void *data) {
    struct set *set = data;
    int64_t balance[KEYS] = {0};
    while (!worker_is_done(worker)) {
        struct batch batch = {.tree = &set->tree};
        for (size_t i = 0; i < OPERATIONS; i++)
            batch.operations[i] = choose_operation(&worker->random);
        worker_run(worker, batch_step, &batch.frame, sizeof batch);
        for (size_t i = 0; i < OPERATIONS; i++) {
            struct operation done = batch.operations[i];
            if (done.was_present == (done.change < 0))
                balance[done.key] += done.change;
        }
    }
    for (size_t key = 0; key < KEYS; key++)
        set->balance[key] += balance[key];
}

static const char *verify(void *data) {
    struct set *set = data;
    struct worker direct = {0};
    if (!tree_is_sound(&set->tree))
        return "the tree breaks the red-black rules";
    for (size_t key = 0; key < KEYS; key++) {
        if (set->balance[key] != (tree_find(&direct, &set->tree, key) != NULL))
            return "the keys are not those that were inserted and not removed";
    }
    return NULL;
}

static void tear_down(void *data) {
    tree_free(&((struct set *)data)->tree);
    free(data);
}

const struct workload rbtree_workload = {
    .name = "rbtree",
    .summary = "4 operations on a red-black tree of 2,048 keys, 20% of them updates",
    .set_up = set_up,
    .work = work,
    .verify = verify,
    .tear_down = tear_down,
};
