/* The complete search is dynamic partial-order reduction, with source sets and sleep sets.
 *
 * After a run it finds the races: conflicting events with nothing else to order them. For each, it
 * makes sure that some thread which leads to the opposite order is tried in place of the first. A
 * thread that has been tried at a point sleeps, in the runs that follow, until an event conflicts
 * with the one that it was about to make.
 */
#include "tests/explore/exhaust.h"

#include <assert.h>

/* The point before an event. Sets of threads are bit sets. */
struct node {
    unsigned chosen;
    unsigned enabled;
    unsigned to_try;
    unsigned asleep; /* with those already tried here */
    int preemptions; /* on the way here */
};

/* For each thread, the last of its events that happens before some event, or NO_EVENT. */
struct clock {
    int last[MAX_THREADS];
};

static struct {
    int most_preemptions;
    int replayed; /* nodes whose choice is already made */
    int depth;    /* nodes that are worth coming back to */
    unsigned next_asleep;
    int next_preemptions;
    struct node nodes[MAX_EVENTS];
    struct clock clocks[MAX_EVENTS];
} search;

void exhaust_start(int preemptions) {
    search.most_preemptions = preemptions;
    search.replayed = search.depth = 0;
    search.next_asleep = 0;
    search.next_preemptions = 0;
}

static unsigned lowest(unsigned threads) {
    return (unsigned)__builtin_ctz(threads);
}

/* The running thread, as a set, if it is among `threads`. */
static unsigned running(const struct trace *trace, unsigned threads) {
    return trace->length ? threads & 1U << trace->events[trace->length - 1].thread : 0;
}

static unsigned pick(const struct trace *trace, unsigned threads) {
    return lowest(running(trace, threads) ? running(trace, threads) : threads);
}

static void add_node(const struct trace *trace, unsigned enabled) {
    struct node *node = &search.nodes[search.depth++];
    *node = (struct node){
        .chosen = pick(trace, enabled & ~search.next_asleep),
        .enabled = enabled,
        .asleep = search.next_asleep,
        .preemptions = search.next_preemptions,
    };
    node->to_try = 1U << node->chosen;
    if (search.most_preemptions != EXHAUST_COMPLETE &&
        (node->preemptions < search.most_preemptions || !running(trace, enabled)))
        node->to_try = enabled;
}

static unsigned still_asleep(const struct trace *trace, const struct node *node) {
    unsigned asleep = 0;
    for (unsigned rest = node->asleep; rest; rest &= rest - 1) {
        if (!events_conflict(&trace->pending[lowest(rest)], &trace->pending[node->chosen]))
            asleep |= 1U << lowest(rest);
    }
    return asleep;
}

unsigned exhaust_choose(const struct trace *trace, unsigned enabled) {
    if (trace->length == search.depth && (enabled & ~search.next_asleep))
        add_node(trace, enabled);
    if (trace->length >= search.depth) /* all asleep: the rest has been seen, so just finish */
        return pick(trace, enabled);

    const struct node *node = &search.nodes[trace->length];
    assert(node->enabled == enabled); /* or runs do not repeat */
    if (trace->length + 1 < search.depth)
        return node->chosen;
    if (search.most_preemptions == EXHAUST_COMPLETE)
        search.next_asleep = still_asleep(trace, node);
    search.next_preemptions =
        node->preemptions + ((running(trace, enabled) & ~(1U << node->chosen)) != 0);
    return node->chosen;
}

static bool is_before(const struct trace *trace, int event, const struct clock *clock) {
    return clock->last[trace->events[event].thread] >= event;
}

static void join(struct clock *clock, const struct clock *other) {
    for (unsigned thread = 0; thread < MAX_THREADS; thread++) {
        if (clock->last[thread] < other->last[thread])
            clock->last[thread] = other->last[thread];
    }
}

/* The threads that can start a run of `second` and of the events between the two that do not
 * depend on `first`. */
static unsigned leaders(const struct trace *trace, int first, int second) {
    int earliest[MAX_THREADS];
    unsigned met = 0;
    unsigned found = 0;
    for (int event = first + 1; event <= second; event++) {
        unsigned thread = trace->events[event].thread;
        const struct clock *clock = &search.clocks[event];
        if ((met >> thread & 1) || (event < second && is_before(trace, first, clock)))
            continue;
        unsigned rest = met;
        while (rest && clock->last[lowest(rest)] < earliest[lowest(rest)])
            rest &= rest - 1;
        found |= (unsigned)(rest == 0) << thread;
        met |= 1U << thread;
        earliest[thread] = event;
    }
    return found;
}

static void reverse_race(const struct trace *trace, int first, int second) {
    if (first >= search.depth)
        return;
    struct node *node = &search.nodes[first];
    unsigned threads = leaders(trace, first, second);
    assert(threads && (threads & ~node->enabled) == 0);
    if ((threads & (node->to_try | node->asleep)) == 0)
        node->to_try |= 1U << lowest(threads);
}

/* An acquisition cannot overtake the release before it, so it races with the last acquisition. */
static int last_acquisition(const struct trace *trace, int event) {
    const volatile void *word = trace->events[event].word;
    while (--event >= 0) {
        if (trace->events[event].word == word && trace->events[event].kind == EVENT_ACQUIRE)
            return event;
    }
    return NO_EVENT;
}

static struct clock clock_of_thread(const struct trace *trace, int event) {
    struct clock clock;
    for (unsigned thread = 0; thread < MAX_THREADS; thread++)
        clock.last[thread] = NO_EVENT;
    int own = event - 1;
    while (own >= 0 && trace->events[own].thread != trace->events[event].thread)
        own--;
    if (own >= 0)
        clock = search.clocks[own];
    if (trace->events[event].woken_by != NO_EVENT)
        join(&clock, &search.clocks[trace->events[event].woken_by]);
    clock.last[trace->events[event].thread] = event;
    return clock;
}

static void find_races(const struct trace *trace, int second) {
    const struct event *event = &trace->events[second];
    struct clock *clock = &search.clocks[second];
    int rivals[MAX_THREADS + 1];
    unsigned count = 0;

    *clock = clock_of_thread(trace, second);
    int holder = event->kind == EVENT_ACQUIRE ? last_acquisition(trace, second) : NO_EVENT;
    if (holder != NO_EVENT && !is_before(trace, holder, clock))
        rivals[count++] = holder;
    for (int first = second - 1; first >= 0; first--) {
        if (!events_conflict(&trace->events[first], event) || is_before(trace, first, clock))
            continue;
        if (event->kind != EVENT_ACQUIRE || trace->events[first].kind != EVENT_RELEASE)
            rivals[count++] = first;
        join(clock, &search.clocks[first]);
    }
    while (count)
        reverse_race(trace, rivals[--count], second);
}

bool exhaust_advance(const struct trace *trace) {
    if (search.most_preemptions == EXHAUST_COMPLETE) {
        for (int event = search.replayed; event < trace->length; event++)
            find_races(trace, event);
    }
    for (; search.depth > 0; search.depth--) {
        struct node *node = &search.nodes[search.depth - 1];
        node->asleep |= 1U << node->chosen;
        if (node->to_try & ~node->asleep) {
            node->chosen = lowest(node->to_try & ~node->asleep);
            search.replayed = search.depth - 1;
            return true;
        }
    }
    return false;
}
