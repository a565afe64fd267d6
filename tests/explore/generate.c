#include "tests/explore/generate.h"

#include "tests/explore/random.h"
#include "tests/explore/script.h"

enum feature {
    DELETES,
    LARGE_VALUES,
    EXPIRY,
    MEMBERSHIP,
    FLUSHES,
    SECOND_DATABASE,
    USES_CELLS,
    CONDITIONS,
    CHOSEN_KEYS,
    CANCELS,
    SNAPSHOTS,
    RESERVATIONS,
    WATCHES,
    LOOPS,
    MOSTLY_REPAIRS,
    STEPWISE,
    WALKS,
    BRIEFS,
    LOANS,
    FEATURES,
};

struct generator {
    uint64_t random;
    unsigned features;
    unsigned keys;
    bool has_reaper;
    struct buffer *text;
};

static unsigned below(struct generator *g, unsigned bound) {
    return random_below(&g->random, bound);
}

/* One time in `odds`, if the script has the feature. */
static bool draws(struct generator *g, enum feature feature, unsigned odds) {
    return (g->features >> feature & 1) && below(g, odds) == 0;
}

static void emit(struct generator *g, const char *words) {
    buffer_printf(g->text, "%s", words);
}

static const char *any_key(struct generator *g) {
    unsigned db = draws(g, SECOND_DATABASE, 3);
    return object_names[db * KEYS + below(g, g->keys)];
}

static const char *writing_verb(struct generator *g) {
    if (draws(g, LOANS, 2))
        return "patch";
    if (draws(g, DELETES, 3))
        return "del";
    if (draws(g, LARGE_VALUES, 4))
        return below(g, 2) ? "large" : "boxed";
    if (draws(g, EXPIRY, 3))
        return below(g, 2) ? "brief" : "lasting";
    return below(g, 2) ? "edit" : "put";
}

static void emit_operation(struct generator *g, bool is_short, bool may_write) {
    bool writes = may_write && below(g, is_short ? 4 : 2) != 0;
    if (!is_short && !writes && draws(g, MEMBERSHIP, 4)) {
        emit(g, below(g, 2) ? "count" : "scan");
        emit(g, draws(g, SECOND_DATABASE, 3) ? " 1" : " 0");
    } else if (!is_short && writes && draws(g, FLUSHES, 5)) {
        emit(g, below(g, 2) ? "swap" : below(g, 3) ? "flush 0" : "flush 1");
    } else if (!is_short && draws(g, USES_CELLS, 3)) {
        emit(g, writes ? "put " : "get ");
        emit(g, object_names[FIRST_CELL + below(g, CELLS)]);
    } else {
        emit(g, writes ? writing_verb(g) : "get");
        emit(g, " ");
        emit(g, draws(g, CHOSEN_KEYS, 5) ? "*" : any_key(g));
    }
}

static void emit_step(struct generator *g, bool is_short, bool may_write) {
    bool is_conditional = draws(g, CONDITIONS, 2);
    if (is_conditional)
        buffer_printf(g->text, " get %s,", any_key(g));
    for (unsigned left = 1 + below(g, 2); left > 0; left--) {
        emit(g, !is_conditional ? " " : below(g, 2) ? " new " : " old ");
        if (!is_short && is_conditional && draws(g, CANCELS, 12))
            emit(g, "cancel");
        else
            emit_operation(g, is_short, may_write);
        emit(g, left > 1 ? "," : "");
    }
}

static void emit_watch(struct generator *g) {
    while (draws(g, WATCHES, 4))
        buffer_printf(g->text, " watch %s", any_key(g));
    emit(g, ":");
}

static void emit_transaction(struct generator *g) {
    static const char *const kinds[] = {"repair", "abort", "partial", "adaptive", "block"};
    static const char *const accesses[] = {"", " may-write", " read-only", " snapshot"};
    unsigned kind = draws(g, MOSTLY_REPAIRS, 1) && below(g, 4) ? 0 : below(g, 5);
    unsigned access = draws(g, SNAPSHOTS, 1) ? below(g, 4) : 0;
    emit(g, kinds[kind]);
    emit(g, accesses[access]);
    if (draws(g, RESERVATIONS, 1) && below(g, 4))
        emit(g, below(g, 3) ? " reserve 1" : " reserve 2");
    if (draws(g, RESERVATIONS, 6))
        emit(g, below(g, 2) ? " lapse 0" : " lapse 1");
    emit_watch(g);

    bool may_be_long = kind == 0;
    for (unsigned left = 1 + below(g, kind == 0 ? 7 : 4); left > 0; left--) {
        if (may_be_long && below(g, 64) == 0) { /* too long to repair under the commit's locks */
            emit(g, " 66 times");
            may_be_long = false;
        }
        emit_step(g, false, access == 0 || (access == 1 && below(g, left) == 0));
        emit(g, left > 1 ? ";" : "");
    }
}

static void emit_stepwise(struct generator *g, bool is_loop) {
    bool is_snapshot = draws(g, SNAPSHOTS, 4);
    emit(g, below(g, 2) ? "block" : "partial");
    emit(g, is_loop ? " stepwise-loop" : " stepwise");
    emit(g, is_snapshot ? " snapshot" : "");
    if (draws(g, RESERVATIONS, 1))
        emit(g, below(g, 3) ? " reserve 1" : " reserve 1 lease");
    emit(g, ":");

    bool has_saved = false;
    for (unsigned left = 1 + below(g, 7); left > 0; left--) {
        if (below(g, has_saved ? 3 : 6) == 0) {
            emit(g, has_saved && below(g, 4) ? " revert" : " save");
            has_saved = true;
        } else {
            emit_step(g, false, !is_snapshot);
        }
        emit(g, left > 1 ? ";" : "");
    }
}

static void emit_brief(struct generator *g) {
    emit(g, "abort brief");
    while (below(g, 3) == 0)
        buffer_printf(g->text, " declare %s", any_key(g));
    emit(g, ":");
    for (unsigned left = 1 + below(g, 3); left > 0; left--) {
        emit_step(g, true, true);
        emit(g, left > 1 ? "," : "");
    }
}

static void emit_thread(struct generator *g, bool is_first) {
    bool is_loop = !is_first && draws(g, LOOPS, 2);
    bool is_short = is_loop || (!is_first && below(g, 3) == 0);
    bool may_reap = !is_loop && !g->has_reaper;
    for (unsigned left = 1 + below(g, is_short ? 4 : 2); left > 0; left--) {
        if (draws(g, EXPIRY, 4)) {
            emit(g, "tick");
        } else if (may_reap && draws(g, EXPIRY, 6)) {
            emit(g, "reap");
            g->has_reaper = true;
        } else if (!is_loop && draws(g, WALKS, 6)) {
            emit(g, "walk");
        } else if (is_loop && draws(g, BRIEFS, 2)) {
            emit_brief(g);
        } else if ((is_loop || !is_short) && draws(g, STEPWISE, 2)) {
            emit_stepwise(g, is_loop);
        } else if (is_short) {
            emit(g, is_loop ? "loop" : "short");
            emit_watch(g);
            emit_step(g, true, true);
        } else {
            emit_transaction(g);
        }
        emit(g, left > 1 ? " | " : "");
    }
}

void generate_script(uint64_t seed, unsigned most_threads, struct buffer *text) {
    struct generator g = {.random = seed, .text = text};
    g.features = below(&g, 1 << FEATURES);
    g.keys = 2 + below(&g, KEYS - 1);
    text->len = 0;

    for (unsigned left = 1 + below(&g, 2 * g.keys); left > 0; left--) {
        emit(&g, draws(&g, EXPIRY, 3) ? "brief" : writing_verb(&g));
        emit(&g, " ");
        emit(&g, any_key(&g));
        emit(&g, left > 1 ? ", " : " => ");
    }
    unsigned threads = 2 + below(&g, most_threads - 1);
    for (unsigned thread = 0; thread < threads; thread++) {
        emit(&g, thread ? " || " : "");
        emit_thread(&g, thread == 0);
    }
}
