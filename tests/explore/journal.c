#include "tests/explore/journal.h"

#include "tests/explore/verdict.h"

enum {
    OWN = OBJECTS
};

/* What one object is to a sub-transaction, part-way through its actions. */
struct alias {
    unsigned source; /* the committed object that it shows, or OWN */
    struct datum own;
    bool is_written;
};

struct replay {
    const struct journal *journal;
    unsigned txn;
    unsigned first_read;
    bool has_swapped;
    struct alias aliases[CLOCK];
    struct alias saved[CLOCK];
};

static struct history history;
static uint32_t events;
static uint64_t after_snapshot[HISTORY_MAX_TXNS];
static unsigned swaps[MAX_JOBS]; /* the transactions that committed one, in order */
static unsigned swap_count;

const struct history *journal_reset(void) {
    history_reset(&history, object_names);
    history.versions[CLOCK][0].value.id = START_MS;
    events = swap_count = 0;
    return &history;
}

void journal_begin(struct journal *journal, const struct job *job) {
    journal->job = job;
    journal->rollbacks = journal->swap_seen = journal->swap_passed = 0;
    journal->began = journal->last_acted = journal->last_acted_before = ++events;
    journal->is_committed = false;
    journal->sight = (struct sight){0};
    for (unsigned step = 0; step < job->step_count; step++)
        journal->steps[step].count = 0;
}

/* A sub-transaction follows the one before in real time once it acts on a fresh look at the map.
 * Until then it is only a part of that one. */
static void follow_last_part(struct journal *journal) {
    if (journal->rollbacks && journal->has_looked_afresh)
        journal->began = journal->last_acted_before + 1;
}

void journal_look(struct journal *journal, unsigned objects, uint64_t snapshot) {
    /* The first rollback alone can open a snapshot. */
    journal->has_looked_afresh |= snapshot == 0 || journal->rollbacks == 1;
    for (unsigned i = 0; i < swap_count && (!snapshot || after_snapshot[swaps[i]] < snapshot); i++)
        journal->swap_seen = swaps[i];
    for (; objects; objects &= objects - 1) {
        unsigned object = (unsigned)__builtin_ctz(objects);
        unsigned version = snapshot ? 0 : history.latest[object];
        while (version < history.latest[object] &&
               after_snapshot[history.versions[object][version + 1].txn] < snapshot)
            version++;
        journal->sight.versions[object] = (uint8_t)version;
    }
}

void journal_watch(struct journal *journal, unsigned object, struct datum value) {
    journal->watched[object] = value;
    journal->watched_sight.versions[object] = (uint8_t)history.latest[object];
}

bool journal_watch_was_disturbed(const struct journal *journal, uint32_t now_ms) {
    for (unsigned object = 0; object < FIRST_CELL; object++) {
        struct datum value = journal->watched[object];
        if ((journal->job->watched >> object & 1) &&
            (journal->watched_sight.versions[object] != history.latest[object] ||
             !datum_equal(value, datum_at(value, now_ms))))
            return true;
    }
    return false;
}

void journal_see_time(struct journal *journal, uint32_t now_ms) {
    journal->now_ms = now_ms;
    journal->last_acted = ++events;
    follow_last_part(journal);
}

void journal_act(struct journal *journal, unsigned step, struct action action, uint32_t now_ms) {
    struct journal_step *log = &journal->steps[step];
    log->entries[log->count].action = action;
    log->entries[log->count++].sight = journal->sight;
    journal->swap_passed = journal->swap_seen;
    journal_see_time(journal, now_ms);
}

static void add_read(const struct replay *replay, struct history_read read) {
    for (unsigned i = replay->first_read; i < history.read_count; i++) {
        const struct history_read *known = &history.reads[i];
        if (known->object == read.object && known->version == read.version &&
            known->is_presence == read.is_presence && datum_equal(known->value, read.value))
            return;
    }
    history_add_read(&history, read);
}

static void replay_read(const struct replay *replay, const struct sight *sight, unsigned object,
                        struct datum value, bool is_presence) {
    const struct alias *alias = &replay->aliases[object];
    if (alias->source != OWN) {
        add_read(replay, (struct history_read){replay->txn, alias->source,
                                               sight->versions[alias->source], value, is_presence});
    } else if (is_presence ? !value.id != !alias->own.id : !datum_equal(value, alias->own)) {
        verdict_fail("illegal-read", "T%u wrote %s as %u, and read it as %u",
                     replay->journal->job->number, object_names[object], alias->own.id, value.id);
    }
}

/* A count does not say which keys it found, so it is taken to have found the right ones. */
static uint32_t keys_counted(const struct replay *replay, const struct sight *sight,
                             const struct action *action) {
    uint32_t keys = 0;
    for (unsigned key = 0; key < KEYS; key++) {
        const struct alias *alias = &replay->aliases[action->target * KEYS + key];
        struct datum value = alias->own;
        if (alias->source != OWN) {
            value = datum_at(history.versions[alias->source][sight->versions[alias->source]].value,
                             replay->journal->now_ms);
        }
        keys |= (uint32_t)(value.id != 0) << key;
    }
    if ((uint32_t)__builtin_popcount(keys) != action->value.id)
        verdict_fail("illegal-read", "T%u counted %u keys, but there were %d",
                     replay->journal->job->number, action->value.id, __builtin_popcount(keys));
    return keys;
}

static void replay_membership(const struct replay *replay, const struct sight *sight, unsigned db,
                              uint32_t keys) {
    for (unsigned key = 0; key < KEYS; key++)
        replay_read(replay, sight, db * KEYS + key, (struct datum){keys >> key & 1}, true);
}

static void replay_swap(struct replay *replay) {
    replay->has_swapped = true;
    for (unsigned key = 0; key < KEYS; key++) {
        struct alias alias = replay->aliases[key];
        replay->aliases[key] = replay->aliases[KEYS + key];
        replay->aliases[KEYS + key] = alias;
        replay->aliases[key].is_written = replay->aliases[KEYS + key].is_written = true;
    }
}

static void replay_action(struct replay *replay, const struct sight *sight,
                          const struct action *action) {
    const struct alias deleted = {OWN, {0}, true};
    switch (action->verb) {
    case VERB_GET:
        replay_read(replay, sight, action->target, action->value, false);
        break;
    case VERB_DELETE:
        replay_read(replay, sight, action->target, action->value, true);
        if (action->value.id)
            replay->aliases[action->target] = deleted;
        break;
    case VERB_COUNT:
        replay_membership(replay, sight, action->target, keys_counted(replay, sight, action));
        break;
    case VERB_SCAN:
        replay_membership(replay, sight, action->target, action->value.id);
        break;
    case VERB_FLUSH:
        for (unsigned key = 0; key < KEYS; key++)
            replay->aliases[action->target * KEYS + key] = deleted;
        break;
    case VERB_SWAP:
        replay_swap(replay);
        break;
    case VERB_SAVE:
        memcpy(replay->saved, replay->aliases, sizeof replay->saved);
        break;
    case VERB_REVERT:
        memcpy(replay->aliases, replay->saved, sizeof replay->saved);
        break;
    default:
        replay->aliases[action->target] = (struct alias){OWN, action->value, true};
    }
}

static void read_clock(unsigned txn, uint32_t now_ms) {
    unsigned version = history.latest[CLOCK];
    while (version > 0 && history.versions[CLOCK][version].value.id != now_ms)
        version--;
    history_add_read(&history, (struct history_read){txn, CLOCK, version, {now_ms}});
}

/* Adds the sub-transaction and its reads to the history, and leaves its writes in `replay`. */
static void replay_journal(struct replay *replay, const struct journal *journal, uint32_t ended) {
    const struct job *job = journal->job;
    unsigned part = job->kind == JOB_TRANSACTION ? journal->rollbacks + 1 : 0;
    replay->journal = journal;
    replay->first_read = history.read_count;
    replay->has_swapped = false;
    replay->txn = history_add_txn(
        &history, (struct history_txn){job->number, part, journal->began, ended, journal->now_ms});
    for (unsigned object = 0; object < CLOCK; object++)
        replay->aliases[object] = (struct alias){.source = object};

    for (unsigned step = 0; step < job->step_count; step++) {
        const struct journal_step *log = &journal->steps[step];
        for (unsigned i = 0; i < log->count; i++)
            replay_action(replay, &log->entries[i].sight, &log->entries[i].action);
    }
    if (journal->swap_passed)
        history_carry_reads(&history, replay->first_read, journal->swap_passed);
    read_clock(replay->txn, journal->now_ms);
}

void journal_roll_back(struct journal *journal, uint32_t now_ms) {
    struct replay replay;
    replay_journal(&replay, journal, journal->last_acted);
    journal->rollbacks++;
    journal->has_looked_afresh = false;
    journal->last_acted_before = journal->last_acted;
    journal_see_time(journal, now_ms);
}

void journal_commit(struct journal *journal, uint32_t now_ms, uint64_t snapshot) {
    struct replay replay;
    journal_see_time(journal, now_ms);
    journal->swap_passed = journal->swap_seen;
    replay_journal(&replay, journal, UINT32_MAX);
    if (replay.has_swapped)
        swaps[swap_count++] = replay.txn;
    journal->is_committed = true;
    journal->txn = replay.txn;
    after_snapshot[replay.txn] = snapshot;

    struct datum values[CLOCK];
    for (unsigned object = 0; object < CLOCK; object++) {
        unsigned source = replay.aliases[object].source;
        values[object] = source == OWN ? replay.aliases[object].own
                                       : history.versions[source][history.latest[source]].value;
        if (journal->job->watched >> object & 1) {
            add_read(&replay, (struct history_read){replay.txn, object,
                                                    journal->watched_sight.versions[object],
                                                    journal->watched[object]});
        }
    }
    for (unsigned object = 0; object < CLOCK; object++) {
        if (replay.aliases[object].is_written)
            history_add_version(&history, replay.txn, object, values[object]);
    }
}

void journal_end(struct journal *journal) {
    struct replay replay;
    if (journal->is_committed)
        history.txns[journal->txn].ended = ++events;
    else
        replay_journal(&replay, journal, ++events);
}

void journal_tick(const struct job *job, uint32_t now_ms) {
    if (now_ms <= history.versions[CLOCK][history.latest[CLOCK]].value.id)
        return; /* another thread's tick overtook it */
    unsigned txn = history_add_txn(&history, (struct history_txn){job->number, 0, 0, ++events});
    history_add_version(&history, txn, CLOCK, (struct datum){now_ms});
}
