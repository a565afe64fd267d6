/* Long transactions that conflict near their end. Each digests a table that nobody writes, and 90%
 * of the way through adds one to a hot counter.
 *
 * Two such transactions soon fall out of step and stop meeting. So every second thread is a rival
 * instead: it computes for a random while, on average about a tenth of a long transaction, and then
 * adds to the counter. So most attempts conflict, and some get through. Only the long transactions
 * are measured. With one thread, none conflicts. */
#include "loadtest/stm-bench/workloads/workload.h"

enum {
    CELLS = 1000,
    CELLS_PER_STEP = 10,
    HOT_AT_CELL = CELLS * 9 / 10,
    ROUNDS_PER_CELL = 16,   /* of mixing: the transaction's own computing */
    MEAN_RIVAL_CELLS = 150, /* digested without a transaction, which is faster */
};

struct ledger {
    struct capr_cell table[CELLS];
    alignas(CACHE_LINE_BYTES) struct capr_cell hot;
    alignas(CACHE_LINE_BYTES) _Atomic uint64_t additions, sum_of_seen, wrong_digests;
    _Atomic uint64_t rivals_digest; /* so that their computing is not optimised away */
};

struct pass {
    struct frame frame;
    struct ledger *ledger;
    size_t next;
    uint64_t digest;
    uint64_t seen; /* in the counter */
};

static uint64_t digest_word(uint64_t digest, uint64_t word) {
    for (int round = 0; round < ROUNDS_PER_CELL; round++)
        digest = random_next(&(struct random){digest + word});
    return digest;
}

static bool add_to_hot(struct worker *worker, void *state) {
    struct pass *pass = state;
    pass->seen = cell_read(worker, &pass->ledger->hot);
    cell_write(worker, &pass->ledger->hot, pass->seen + 1);
    return false;
}

static bool long_step(struct worker *worker, void *state) {
    struct pass *pass = state;
    if (pass->next == HOT_AT_CELL)
        add_to_hot(worker, pass);
    for (int i = 0; i < CELLS_PER_STEP; i++) {
        uint64_t word = cell_read(worker, &pass->ledger->table[pass->next++]);
        pass->digest = digest_word(pass->digest, word);
    }
    return pass->next < CELLS;
}

static void *set_up(struct random *random, unsigned threads) {
    (void)threads;
    struct ledger *ledger = mem_alloc_lines(sizeof *ledger);
    for (size_t i = 0; i < CELLS; i++)
        ledger->table[i].word = random_next(random);
    return ledger;
}

static uint64_t compute_for_a_while(struct random *random, uint64_t digest) {
    while (random_below(random, MEAN_RIVAL_CELLS) != 0)
        digest = digest_word(digest, 1);
    return digest;
}

static void work(struct worker *worker, void *data) {
    struct ledger *ledger = data;
    uint64_t digest = 0, additions = 0, sum_of_seen = 0;
    for (size_t i = 0; i < CELLS; i++)
        digest = digest_word(digest, ledger->table[i].word);

    worker->is_background = worker->index % 2;
    for (; !worker_is_done(worker); additions++) {
        struct pass pass = {.ledger = ledger};
        if (worker->is_background) {
            digest = compute_for_a_while(&worker->random, digest);
            worker_run(worker, add_to_hot, &pass.frame, sizeof pass);
        } else {
            worker_run(worker, long_step, &pass.frame, sizeof pass);
            if (pass.digest != digest)
                ledger->wrong_digests++;
        }
        sum_of_seen += pass.seen;
    }
    ledger->additions += additions;
    ledger->sum_of_seen += sum_of_seen;
    ledger->rivals_digest ^= digest;
}

static const char *verify(void *data) {
    struct ledger *ledger = data;
    uint64_t additions = ledger->additions;
    if (ledger->wrong_digests)
        return "a transaction's local state was wrong after a rollback";
    if (ledger->hot.word != additions ||
        ledger->sum_of_seen != (uint64_t)((unsigned __int128)additions * (additions - 1) / 2))
        return "the transactions did not each see the counter at a different number";
    return NULL;
}

const struct workload late_conflict_workload = {
    .name = "late-conflict",
    .summary = "1,000 reads, and at 90% a counter that every second thread keeps changing",
    .set_up = set_up,
    .work = work,
    .verify = verify,
    .tear_down = free,
};
