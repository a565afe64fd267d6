#include "tests/explore/history.h"

#include <assert.h>

enum edge_kind {
    EDGE_NONE,
    EDGE_REAL_TIME,
    EDGE_WRITE_WRITE,
    EDGE_WRITE_READ,
    EDGE_READ_WRITE,
};

struct edge {
    uint8_t kind;
    uint8_t object;
};

struct graph {
    unsigned size;
    unsigned waiting_for[HISTORY_MAX_TXNS]; /* edges from transactions that are not yet ordered */
    struct edge edges[HISTORY_MAX_TXNS][HISTORY_MAX_TXNS];
};

void history_reset(struct history *history, const char *const *object_names) {
    history->object_names = object_names;
    history->txn_count = history->read_count = 0;
    for (unsigned object = 0; object < HISTORY_MAX_OBJECTS; object++) {
        history->latest[object] = 0;
        history->versions[object][0] = (struct history_version){0};
    }
}

unsigned history_add_txn(struct history *history, struct history_txn txn) {
    assert(history->txn_count < HISTORY_MAX_TXNS);
    history->txns[history->txn_count] = txn;
    return history->txn_count++;
}

void history_add_read(struct history *history, struct history_read read) {
    assert(history->read_count < HISTORY_MAX_READS && read.version <= history->latest[read.object]);
    history->reads[history->read_count++] = read;
}

void history_add_version(struct history *history, unsigned txn, unsigned object,
                         struct datum value) {
    assert(history->latest[object] < HISTORY_MAX_TXNS);
    history->versions[object][++history->latest[object]] = (struct history_version){txn, value};
}

static void print_txn(const struct history *history, unsigned index, struct buffer *out) {
    const struct history_txn *txn = &history->txns[index];
    buffer_printf(out, "T%u", txn->number);
    if (txn->part)
        buffer_printf(out, ".%u", txn->part);
}

static void print_value(struct datum value, struct buffer *out) {
    buffer_printf(out, "%u", value.id);
    if (value.deadline_ms)
        buffer_printf(out, " until %u", value.deadline_ms);
}

static void print_read(const struct history *history, const struct history_read *read,
                       struct buffer *out) {
    buffer_printf(out, " read %s as ", history->object_names[read->object]);
    if (read->is_presence)
        buffer_printf(out, read->value.id ? "present" : "absent");
    else
        print_value(read->value, out);
}

static bool could_see(const struct history *history, const struct history_read *read,
                      unsigned version) {
    struct datum value =
        datum_at(history->versions[read->object][version].value, history->txns[read->txn].now_ms);
    return read->is_presence ? !value.id == !read->value.id : datum_equal(value, read->value);
}

/* The version that `txn` wrote, if it is later than the one that was read; otherwise that one. */
static unsigned version_after(const struct history *history, const struct history_read *read,
                              unsigned txn) {
    unsigned version = history->latest[read->object];
    while (version > read->version && history->versions[read->object][version].txn != txn)
        version--;
    return version;
}

void history_carry_reads(struct history *history, unsigned first_read, unsigned swapper) {
    for (unsigned i = first_read; i < history->read_count; i++) {
        const struct history_read *read = &history->reads[i];
        if (!could_see(history, read, read->version) ||
            !could_see(history, read, version_after(history, read, swapper)))
            return;
    }
    for (unsigned i = first_read; i < history->read_count; i++)
        history->reads[i].version = version_after(history, &history->reads[i], swapper);
}

static bool reads_are_legal(const struct history *history, struct buffer *why) {
    for (unsigned i = 0; i < history->read_count; i++) {
        const struct history_read *read = &history->reads[i];
        if (could_see(history, read, read->version))
            continue;
        print_txn(history, read->txn, why);
        print_read(history, read, why);
        buffer_printf(why, ", but it held ");
        struct datum held = history->versions[read->object][read->version].value;
        print_value(held, why);
        if (held.deadline_ms)
            buffer_printf(why, ", and the time was %u", history->txns[read->txn].now_ms);
        return false;
    }
    return true;
}

static void add_edge(struct graph *graph, unsigned from, unsigned to, enum edge_kind kind,
                     unsigned object) {
    if (from == to || graph->edges[from][to].kind != EDGE_NONE)
        return;
    graph->edges[from][to] = (struct edge){(uint8_t)kind, (uint8_t)object};
    graph->waiting_for[to]++;
}

static void add_read_edges(struct graph *graph, const struct history *history,
                           const struct history_read *read) {
    const struct history_version *versions = history->versions[read->object];
    unsigned first = read->version;
    unsigned next = read->version + 1;
    while (first > 0 && could_see(history, read, first - 1))
        first--;
    while (next <= history->latest[read->object] && could_see(history, read, next))
        next++;
    if (first > 0)
        add_edge(graph, versions[first].txn, read->txn, EDGE_WRITE_READ, read->object);
    if (next <= history->latest[read->object])
        add_edge(graph, read->txn, versions[next].txn, EDGE_READ_WRITE, read->object);
}

static void build_graph(struct graph *graph, const struct history *history) {
    graph->size = history->txn_count;
    for (unsigned txn = 0; txn < graph->size; txn++) {
        graph->waiting_for[txn] = 0;
        memset(graph->edges[txn], 0, graph->size * sizeof(struct edge));
    }
    for (unsigned i = 0; i < history->read_count; i++)
        add_read_edges(graph, history, &history->reads[i]);
    for (unsigned object = 0; object < HISTORY_MAX_OBJECTS; object++) {
        const struct history_version *versions = history->versions[object];
        for (unsigned i = 1; i < history->latest[object]; i++)
            add_edge(graph, versions[i].txn, versions[i + 1].txn, EDGE_WRITE_WRITE, object);
    }
    for (unsigned from = 0; from < graph->size; from++) {
        for (unsigned to = 0; to < graph->size; to++) {
            if (history->txns[from].ended < history->txns[to].began)
                add_edge(graph, from, to, EDGE_REAL_TIME, 0);
        }
    }
}

/* Returns how many it could order. The rest are on a cycle or behind one. */
static unsigned sort_graph(struct graph *graph, unsigned *order) {
    unsigned count = 0;
    for (unsigned txn = 0; txn < graph->size; txn++) {
        if (graph->waiting_for[txn] == 0)
            order[count++] = txn;
    }
    for (unsigned done = 0; done < count; done++) {
        for (unsigned to = 0; to < graph->size; to++) {
            if (graph->edges[order[done]][to].kind != EDGE_NONE && --graph->waiting_for[to] == 0)
                order[count++] = to;
        }
    }
    return count;
}

static unsigned unordered_predecessor(const struct graph *graph, unsigned txn) {
    unsigned from = 0;
    while (graph->waiting_for[from] == 0 || graph->edges[from][txn].kind == EDGE_NONE)
        from++;
    return from;
}

/* Every unordered transaction has an unordered predecessor, so walking back ends up on a cycle. */
static void print_cycle(const struct graph *graph, const struct history *history,
                        struct buffer *out) {
    static const char *const kinds[] = {
        [EDGE_WRITE_WRITE] = "ww", [EDGE_WRITE_READ] = "wr", [EDGE_READ_WRITE] = "rw"};
    unsigned successor[HISTORY_MAX_TXNS] = {0};
    unsigned txn = 0;
    while (graph->waiting_for[txn] == 0)
        txn++;
    for (unsigned i = 0; i < 2 * graph->size; i++) {
        unsigned from = unordered_predecessor(graph, txn);
        successor[from] = txn;
        txn = from;
    }
    unsigned start = txn;
    for (unsigned i = 0; i < graph->size; i++, txn = successor[txn])
        start = txn < start ? txn : start;

    print_txn(history, txn = start, out);
    do {
        struct edge edge = graph->edges[txn][successor[txn]];
        if (edge.kind == EDGE_REAL_TIME)
            buffer_printf(out, " -real time-> ");
        else
            buffer_printf(out, " -%s(%s)-> ", kinds[edge.kind], history->object_names[edge.object]);
        print_txn(history, txn = successor[txn], out);
    } while (txn != start);
}

enum history_verdict history_check(const struct history *history, unsigned *order,
                                   struct buffer *why) {
    static struct graph graph;
    if (!reads_are_legal(history, why))
        return HISTORY_ILLEGAL_READ;
    build_graph(&graph, history);
    if (sort_graph(&graph, order) == graph.size)
        return HISTORY_OPAQUE;
    print_cycle(&graph, history, why);
    return HISTORY_CYCLE;
}

static void print_writes(const struct history *history, unsigned txn, struct buffer *out) {
    for (unsigned object = 0; object < HISTORY_MAX_OBJECTS; object++) {
        for (unsigned i = 1; i <= history->latest[object]; i++) {
            if (history->versions[object][i].txn != txn)
                continue;
            buffer_printf(out, " wrote %s as ", history->object_names[object]);
            print_value(history->versions[object][i].value, out);
            buffer_printf(out, ";");
        }
    }
}

void history_describe(const struct history *history, struct buffer *out) {
    for (unsigned txn = 0; txn < history->txn_count; txn++) {
        buffer_printf(out, "  ");
        print_txn(history, txn, out);
        for (unsigned i = 0; i < history->read_count; i++) {
            if (history->reads[i].txn != txn)
                continue;
            print_read(history, &history->reads[i], out);
            buffer_printf(out, ";");
        }
        print_writes(history, txn, out);
        buffer_printf(out, "\n");
    }
}
