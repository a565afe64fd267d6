#include "tests/explore/sample.h"

#include "tests/explore/random.h"

enum {
    MOST_DROPS = 8,
    LONGEST_MEAN_BURST = 16,
};

static struct {
    uint64_t random;
    unsigned mean_burst; /* events between switches; 0 for PCT */
    int priorities[MAX_THREADS];
    int lowest_priority;
    int drops[MOST_DROPS];
    unsigned drop_count;
} plan;

void sample_start(uint64_t seed, int events) {
    plan.random = seed;
    bool is_pct = random_below(&plan.random, 3) != 0;
    plan.mean_burst = is_pct ? 0 : 1 + random_below(&plan.random, LONGEST_MEAN_BURST);
    plan.lowest_priority = 0;
    for (unsigned thread = 0; thread < MAX_THREADS; thread++)
        plan.priorities[thread] = (int)random_below(&plan.random, 1 << 20);
    plan.drop_count = 1 + random_below(&plan.random, MOST_DROPS);
    for (unsigned i = 0; i < plan.drop_count; i++)
        plan.drops[i] = (int)random_below(&plan.random, (unsigned)events);
}

static unsigned highest(unsigned enabled) {
    unsigned best = (unsigned)__builtin_ctz(enabled);
    for (unsigned thread = best + 1; thread < MAX_THREADS; thread++) {
        if ((enabled >> thread & 1) && plan.priorities[thread] > plan.priorities[best])
            best = thread;
    }
    return best;
}

unsigned sample_choose(const struct trace *trace, unsigned enabled) {
    if (plan.mean_burst == 0) {
        for (unsigned i = 0; i < plan.drop_count; i++) {
            if (plan.drops[i] == trace->length)
                plan.priorities[highest(enabled)] = --plan.lowest_priority;
        }
    } else if (random_below(&plan.random, plan.mean_burst) == 0) {
        for (unsigned thread = 0; thread < MAX_THREADS; thread++)
            plan.priorities[thread] = (int)random_below(&plan.random, 1 << 20);
    }
    return highest(enabled);
}
