/* Real threads replace the nodes of a linked list and free the old ones, while others walk it under
 * every policy and kind of access. The nodes' amounts must always add up. */
#include <pthread.h>
#include <sched.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stddef.h>

#include <capr/stm.h>
#include <cmocka.h>

#include "tests/unit/seed.h"

enum {
    THREADS = 4,
    ROUNDS = 2000,
    ROUNDS_PER_HANDLE = 100, /* so that handles leave blocks behind */
    NODES = 40,
};

struct node {
    struct capr_cell next;
    int64_t amount; /* read directly, so only the deferred free protects it */
};

static struct capr_stm *stm;
static struct capr_cell head;
static _Atomic unsigned faults;

struct walk {
    struct random random;
    struct capr_cell *link;
    int64_t total, carried;
    unsigned passed;
    bool writes;
};

static enum capr_step walk_step(struct capr_stm_txn *txn, void *state) {
    struct walk *walk = state;
    struct node *node = capr_cell_read_pointer(txn, walk->link);
    if (random_below(&walk->random, 1024) == 0)
        sched_yield();
    walk->total += node->amount;
    bool is_last = ++walk->passed == NODES;

    if (walk->writes && (is_last || random_below(&walk->random, NODES / 2) == 0)) {
        int64_t change = is_last ? -walk->carried : 1;
        struct node *copy = capr_alloc(txn, sizeof *copy);
        *copy = (struct node){{capr_cell_read(txn, &node->next)}, node->amount + change};
        capr_cell_write_pointer(txn, walk->link, copy);
        capr_free(txn, node);
        walk->carried += change;
        node = copy;
    }
    walk->link = &node->next;
    if (is_last && walk->total != 0)
        faults++;
    return is_last ? CAPR_STEP_DONE : CAPR_STEP_MORE;
}

static void *walk_many_times(void *context) {
    static const unsigned accesses[] = {CAPR_ACCESS_MAY_WRITE, CAPR_ACCESS_WILL_WRITE,
                                        CAPR_ACCESS_READ_ONLY, CAPR_ACCESS_SNAPSHOT};
    struct random *random = context;
    for (int i = 0; i < ROUNDS / ROUNDS_PER_HANDLE; i++) {
        struct capr_stm_thread *thread = capr_stm_thread_create(stm);
        capr_stm_thread_reserve_after(thread, 1 + random_below(random, 4));
        for (int round = 0; round < ROUNDS_PER_HANDLE; round++) {
            struct walk walk = {{random_next(random)}, &head, .writes = round % 4 < 2};
            unsigned flags = accesses[round % 4] | random_below(random, CAPR_POLICY_ABORT + 1);
            if (capr_stm_run(thread, walk_step, &walk, sizeof walk, flags) != CAPR_STM_OK)
                faults++;
        }
        capr_stm_thread_destroy(thread);
    }
    return NULL;
}

static void walkers_never_see_a_freed_node_or_a_wrong_total(void **state) {
    (void)state;
    stm = capr_stm_create();
    for (int i = 0; i < NODES; i++) {
        struct node *node = malloc(sizeof *node);
        *node = (struct node){head};
        head.word = (uintptr_t)node;
    }
    struct random random = seeded_random(), randoms[THREADS];
    pthread_t ids[THREADS];
    for (int i = 0; i < THREADS; i++) {
        randoms[i].state = random_next(&random);
        assert_int_equal(pthread_create(&ids[i], NULL, walk_many_times, &randoms[i]), 0);
    }
    for (int i = 0; i < THREADS; i++)
        pthread_join(ids[i], NULL);

    uint64_t retired, freed;
    capr_stm_stat(stm, CAPR_STAT_BLOCKS_RETIRED, &retired);
    capr_stm_stat(stm, CAPR_STAT_BLOCKS_FREED, &freed);
    assert_int_equal(faults, 0);
    assert_true(retired >= THREADS * ROUNDS / 2);
    assert_int_equal(freed, retired);
    while (head.word) {
        struct node *node = (struct node *)(uintptr_t)head.word;
        head = node->next;
        free(node);
    }
    assert_int_equal(capr_stm_destroy(stm), CAPR_STM_OK);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(walkers_never_see_a_freed_node_or_a_wrong_total),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
