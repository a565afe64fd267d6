/* Tellers move money between accounts while an auditor adds them up and files the total in the map.
 * An audit is a long transaction: a transfer sends it back only to the account that changed.
 *
 *     cc bank.c -pthread $(pkg-config --cflags --libs capr-stm) -o bank
 */
#include <inttypes.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <capr/stm.h>

enum {
    ACCOUNTS = 1000,
    OPENING_BALANCE = 100,
    TELLERS = 2,
    TRANSFERS = 20000,
    AUDITS = 100,
};

static struct capr_stm *stm;
static struct capr_cell accounts[ACCOUNTS];

static void check(enum capr_stm_status status) {
    if (status != CAPR_STM_OK && status != CAPR_STM_CANCELLED) {
        fprintf(stderr, "bank: %s\n", capr_stm_strerror(status));
        exit(EXIT_FAILURE);
    }
}

struct transfer {
    struct capr_cell *from, *to;
    uint64_t amount;
};

static enum capr_step transfer_step(struct capr_stm_txn *txn, void *state) {
    const struct transfer *transfer = state;
    uint64_t balance = capr_cell_read(txn, transfer->from);
    if (balance < transfer->amount)
        return CAPR_STEP_CANCEL;
    capr_cell_write(txn, transfer->from, balance - transfer->amount);
    capr_cell_write(txn, transfer->to, capr_cell_read(txn, transfer->to) + transfer->amount);
    return CAPR_STEP_DONE;
}

static void *teller(void *seed) {
    struct capr_stm_thread *thread = capr_stm_thread_create(stm);
    for (int i = 0; i < TRANSFERS; i++) {
        struct transfer transfer = {&accounts[rand_r(seed) % ACCOUNTS],
                                    &accounts[rand_r(seed) % ACCOUNTS], rand_r(seed) % 50};
        check(capr_stm_run(thread, transfer_step, &transfer, sizeof transfer, 0));
    }
    check(capr_stm_thread_destroy(thread));
    return NULL;
}

/* The loop's variables are in the state, so a rollback puts them back too. */
struct audit {
    int number;
    size_t next;
    uint64_t total;
};

static enum capr_step audit_step(struct capr_stm_txn *txn, void *state) {
    struct audit *audit = state;
    audit->total += capr_cell_read(txn, &accounts[audit->next++]);
    if (audit->next < ACCOUNTS)
        return CAPR_STEP_MORE;
    capr_map_put(txn, &audit->number, sizeof audit->number, &audit->total, sizeof audit->total);
    return CAPR_STEP_DONE;
}

struct review {
    int next, balanced;
};

static enum capr_step review_step(struct capr_stm_txn *txn, void *state) {
    struct review *review = state;
    uint64_t total = 0;
    const void *filed = capr_map_get(txn, &review->next, sizeof review->next, NULL);
    if (filed)
        memcpy(&total, filed, sizeof total);
    review->balanced += total == ACCOUNTS * OPENING_BALANCE;
    return ++review->next < AUDITS ? CAPR_STEP_MORE : CAPR_STEP_DONE;
}

int main(void) {
    stm = capr_stm_create();
    for (int i = 0; i < ACCOUNTS; i++)
        accounts[i].word = OPENING_BALANCE;

    pthread_t tellers[TELLERS];
    unsigned seeds[TELLERS];
    for (int i = 0; i < TELLERS; i++) {
        seeds[i] = i;
        if (pthread_create(&tellers[i], NULL, teller, &seeds[i]) != 0)
            return EXIT_FAILURE;
    }
    struct capr_stm_thread *thread = capr_stm_thread_create(stm);
    for (int i = 0; i < AUDITS; i++) {
        struct audit audit = {.number = i};
        check(capr_stm_run(thread, audit_step, &audit, sizeof audit, CAPR_ACCESS_WILL_WRITE));
    }
    for (int i = 0; i < TELLERS; i++)
        pthread_join(tellers[i], NULL);

    struct review review = {0};
    check(capr_stm_run(thread, review_step, &review, sizeof review, CAPR_ACCESS_READ_ONLY));
    uint64_t kept;
    check(capr_stm_stat(stm, CAPR_STAT_STEPS_KEPT, &kept));
    printf("%d of %d audits balanced; rollbacks kept %" PRIu64 " steps\n", review.balanced, AUDITS,
           kept);

    check(capr_stm_thread_destroy(thread));
    check(capr_stm_destroy(stm));
    return review.balanced == AUDITS ? EXIT_SUCCESS : EXIT_FAILURE;
}
