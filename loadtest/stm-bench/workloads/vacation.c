/* A travel agency, after STAMP's vacation: cars, flights, rooms and customers, each in a tree.
 * A user looks at some offers and books the dearest of each kind that is free. The other
 * transactions bill and remove a customer, or change what is on offer. */
#include "loadtest/stm-bench/workloads/tree.h"
#include "loadtest/stm-bench/workloads/workload.h"

enum {
    KINDS = 3,
    RECORDS = 16384, /* in each tree at the start */
    MOST_QUERIES = 4,
    LOT = 100, /* places come and go in lots */
};

struct mix {
    unsigned queries, range_percent, user_percent;
};

struct offer {
    struct node node;
    struct capr_cell total, used, price;
};

struct booking {
    struct booking *older;
    uint32_t kind, id;
    uint64_t price;
};

struct customer {
    struct node node;
    struct capr_cell bookings;
};

struct agency {
    struct mix mix;
    struct tree offers[KINDS], customers;
    /* What the threads were told: the prices booked less those billed, and the places on offer. */
    _Atomic int64_t owed, places;
};

struct visit {
    struct frame frame;
    struct agency *agency;
    uint32_t customer_id;
    unsigned next;
    struct query {
        uint32_t kind, id;
        uint32_t new_price; /* for a change: 0 takes a lot away */
    } queries[MOST_QUERIES];
    struct choice {
        struct offer *offer;
        uint64_t price;
    } best[KINDS];
    struct booking *unbilled;
    int64_t owed, places;
};

static struct offer *find_offer(struct worker *worker, struct agency *agency, uint32_t kind,
                                uint32_t id) {
    return (struct offer *)tree_find(worker, &agency->offers[kind], id);
}

static uint64_t free_places(struct worker *worker, struct offer *offer) {
    return offer ? cell_read(worker, &offer->total) - cell_read(worker, &offer->used) : 0;
}

static void consider(struct worker *worker, struct visit *visit, struct query query) {
    struct offer *offer = find_offer(worker, visit->agency, query.kind, query.id);
    uint64_t price = free_places(worker, offer) ? cell_read(worker, &offer->price) : 0;
    if (price > visit->best[query.kind].price)
        visit->best[query.kind] = (struct choice){offer, price};
}

static void book(struct worker *worker, struct visit *visit) {
    struct customer *customer = NULL;
    for (uint32_t kind = 0; kind < KINDS; kind++) {
        struct choice choice = visit->best[kind];
        bool is_new;
        if (choice.offer == NULL)
            continue;
        if (customer == NULL)
            customer = (struct customer *)tree_insert(
                worker, &visit->agency->customers, visit->customer_id, sizeof *customer, &is_new);
        struct booking *booking = block_alloc(worker, sizeof *booking);
        *booking = (struct booking){pointer_read(worker, &customer->bookings), kind,
                                    (uint32_t)choice.offer->node.key, choice.price};
        pointer_write(worker, &customer->bookings, booking);
        cell_add(worker, &choice.offer->used, 1);
        visit->owed += (int64_t)choice.price;
    }
}

static bool reserve_step(struct worker *worker, void *state) {
    struct visit *visit = state;
    if (visit->next == visit->agency->mix.queries) {
        book(worker, visit);
        return false;
    }
    consider(worker, visit, visit->queries[visit->next++]);
    return true;
}

static bool remove_customer_step(struct worker *worker, void *state) {
    struct visit *visit = state;
    struct booking *booking = visit->unbilled;
    if (booking) {
        cell_add(worker, &find_offer(worker, visit->agency, booking->kind, booking->id)->used, -1);
        visit->owed -= (int64_t)booking->price;
        visit->unbilled = booking->older;
        block_free(worker, booking);
        return visit->unbilled != NULL;
    }
    struct node *node = tree_find(worker, &visit->agency->customers, visit->customer_id);
    if (node) {
        visit->unbilled = pointer_read(worker, &((struct customer *)node)->bookings);
        tree_remove(worker, &visit->agency->customers, node);
    }
    return visit->unbilled != NULL;
}

static int64_t add_places(struct worker *worker, struct agency *agency, struct query query,
                          int64_t places) {
    bool is_new;
    struct offer *offer = (struct offer *)tree_insert(worker, &agency->offers[query.kind], query.id,
                                                      sizeof *offer, &is_new);
    cell_add(worker, &offer->total, places);
    cell_write(worker, &offer->price, query.new_price);
    return places;
}

static int64_t remove_lot(struct worker *worker, struct agency *agency, struct query query) {
    struct offer *offer = find_offer(worker, agency, query.kind, query.id);
    if (free_places(worker, offer) < LOT)
        return 0;
    cell_add(worker, &offer->total, -LOT);
    if (cell_read(worker, &offer->total) == 0)
        tree_remove(worker, &agency->offers[query.kind], &offer->node);
    return LOT;
}

static bool change_offers_step(struct worker *worker, void *state) {
    struct visit *visit = state;
    struct query query = visit->queries[visit->next++];
    if (query.new_price)
        visit->places += add_places(worker, visit->agency, query, LOT);
    else
        visit->places -= remove_lot(worker, visit->agency, query);
    return visit->next < visit->agency->mix.queries;
}

static uint32_t choose_price(struct random *random) {
    return 50 + 10 * random_below(random, 5);
}

static void *set_up(struct random *random, struct mix mix) {
    struct agency *agency = mem_alloc_lines(sizeof *agency);
    struct worker direct = {0};
    agency->mix = mix;
    for (uint32_t i = 0; i < RECORDS; i++) {
        uint32_t id = i * 7919 % RECORDS; /* each once, out of order */
        for (uint32_t kind = 0; kind < KINDS; kind++) {
            struct query query = {kind, id, choose_price(random)};
            agency->places +=
                add_places(&direct, agency, query, LOT * (1 + random_below(random, 5)));
        }
        bool is_new;
        tree_insert(&direct, &agency->customers, id, sizeof(struct customer), &is_new);
    }
    return agency;
}

static void *set_up_high(struct random *random, unsigned threads) {
    (void)threads;
    return set_up(random, (struct mix){.queries = 4, .range_percent = 60, .user_percent = 90});
}

static void *set_up_low(struct random *random, unsigned threads) {
    (void)threads;
    return set_up(random, (struct mix){.queries = 2, .range_percent = 90, .user_percent = 98});
}

static step_fn *plan_visit(struct visit *visit, struct random *random) {
    struct mix mix = visit->agency->mix;
    uint32_t range = RECORDS * mix.range_percent / 100;
    visit->customer_id = random_below(random, range);
    for (size_t i = 0; i < mix.queries; i++) {
        visit->queries[i].kind = random_below(random, KINDS);
        visit->queries[i].id = random_below(random, range);
    }
    if (random_below(random, 100) < mix.user_percent)
        return reserve_step;
    if (random_below(random, 2))
        return remove_customer_step;
    for (size_t i = 0; i < mix.queries; i++)
        visit->queries[i].new_price = random_below(random, 2) ? choose_price(random) : 0;
    return change_offers_step;
}

static void work(struct worker *worker, void *data) {
    struct agency *agency = data;
    int64_t owed = 0, places = 0;
    while (!worker_is_done(worker)) {
        struct visit visit = {.agency = agency};
        worker_run(worker, plan_visit(&visit, &worker->random), &visit.frame, sizeof visit);
        owed += visit.owed;
        places += visit.places;
    }
    agency->owed += owed;
    agency->places += places;
}

struct audit {
    uint64_t booked[KINDS][RECORDS];
    int64_t owed, places;
};

static struct booking *newest_booking(const struct node *node) {
    return (struct booking *)(uintptr_t)((const struct customer *)node)->bookings.word;
}

static void audit_customer(void *context, struct node *node) {
    struct audit *audit = context;
    for (const struct booking *booking = newest_booking(node); booking; booking = booking->older) {
        audit->booked[booking->kind][booking->id]++;
        audit->owed += (int64_t)booking->price;
    }
}

static const char *audit_agency(struct audit *audit, struct agency *agency) {
    struct worker direct = {0};
    if (!tree_is_sound(&agency->customers))
        return "the customers' tree breaks the red-black rules";
    tree_walk(&agency->customers, audit_customer, audit);
    for (uint32_t kind = 0; kind < KINDS; kind++) {
        if (!tree_is_sound(&agency->offers[kind]))
            return "a tree of offers breaks the red-black rules";
        for (uint32_t id = 0; id < RECORDS; id++) {
            const struct offer *offer = find_offer(&direct, agency, kind, id);
            uint64_t used = offer ? offer->used.word : 0, total = offer ? offer->total.word : 0;
            if (used != audit->booked[kind][id] || used > total)
                return "an offer's places do not match its bookings";
            audit->places += (int64_t)total;
        }
    }
    if (audit->owed != agency->owed || audit->places != agency->places)
        return "the books do not match what the transactions reported";
    return NULL;
}

static const char *verify(void *data) {
    struct audit *audit = mem_alloc_zeroed(1, sizeof *audit);
    const char *fault = audit_agency(audit, data);
    free(audit);
    return fault;
}

static void free_bookings(void *context, struct node *node) {
    (void)context;
    for (struct booking *booking = newest_booking(node), *older; booking; booking = older) {
        older = booking->older;
        free(booking);
    }
}

static void tear_down(void *data) {
    struct agency *agency = data;
    tree_walk(&agency->customers, free_bookings, NULL);
    tree_free(&agency->customers);
    for (size_t kind = 0; kind < KINDS; kind++)
        tree_free(&agency->offers[kind]);
    free(agency);
}

const struct workload vacation_high_workload = {
    .name = "vacation-high",
    .summary = "travel bookings: 4 queries over 60% of the offers, 90% by users",
    .set_up = set_up_high,
    .work = work,
    .verify = verify,
    .tear_down = tear_down,
};

const struct workload vacation_low_workload = {
    .name = "vacation-low",
    .summary = "travel bookings: 2 queries over 90% of the offers, 98% by users",
    .set_up = set_up_low,
    .work = work,
    .verify = verify,
    .tear_down = tear_down,
};
