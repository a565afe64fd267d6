#include "stm/rollback.h"

#include "stm/contention.h"

const char *stm_reason_name(enum stm_reason reason) {
    static const char *const names[STM_REASONS] = {
        [STM_REASON_WRITE] = "write", [STM_REASON_MEMBERSHIP] = "membership",
        [STM_REASON_FLUSH] = "flush", [STM_REASON_EXPIRY] = "expiry",
        [STM_REASON_STALE] = "stale", [STM_REASON_DEPENDENCY] = "dependency",
    };
    return names[reason];
}

/* The earliest spoiled read. */
struct damage {
    uint32_t step; /* UINT32_MAX if there is none */
    enum stm_reason reason;
    const struct item *item;
};

static void forget_read(struct stm_txn *txn, struct item *item) {
    txn_deregister(txn, item);
    if (item->kind == ITEM_KEY)
        entry_release(item->base.entry);
    item->base.word = 0;
    item->is_read = false;
}

static void spoil(struct stm_txn *txn, struct damage *damage, struct item *item,
                  enum stm_reason reason) {
    if (item->read_step <= damage->step)
        *damage = (struct damage){item->read_step, reason, item};
    item->tainted_in = txn->attempt.rollbacks;
    forget_read(txn, item);
}

static void spoil_expired_reads(struct stm_txn *txn, struct damage *damage) {
    txn->attempt.alive_until_ms = STM_NO_DEADLINE;
    for (struct item *item = txn->workspace.items; item; item = item->older) {
        if (item->is_read && item->alive_until_ms < txn->moment.now_ms)
            spoil(txn, damage, item, STM_REASON_EXPIRY);
        else if (item->is_read)
            txn_limit_read(txn, item, item->alive_until_ms);
    }
}

/* A conflict whose item is no longer read was marked just before it was deregistered. */
static struct damage assess(struct stm_txn *txn) {
    struct damage damage = {.step = UINT32_MAX};
    for (struct reader *reader = status_take_conflicts(&txn->status); reader;
         reader = reader->next) {
        struct item *item = (struct item *)reader;
        if (item->is_read)
            spoil(txn, &damage, item, reader->reason);
    }
    if (txn_has_expired(txn))
        spoil_expired_reads(txn, &damage);
    return damage;
}

/* Pops the versions of step `from` and later. Returns `from`, or an earlier step that has to be
 * undone as well because one of them spanned it. */
static uint32_t pop_versions(struct stm_txn *txn, struct item *item, uint32_t from) {
    while (item->version && item->version->last_step >= from) {
        if (item->version->first_step < from)
            from = item->version->first_step;
        workspace_pop_version(&txn->workspace, item);
    }
    return from;
}

static void clear_step(struct stm_txn *txn, uint32_t index) {
    txn->attempt.steps_standing -= txn->workspace.steps[index].stands;
    workspace_clear_step(&txn->workspace, index);
}

static void undo_every_item(struct stm_txn *txn) {
    for (struct item *item = txn->workspace.items; item; item = item->older) {
        pop_versions(txn, item, 0);
        if (item->is_read)
            forget_read(txn, item);
    }
}

static void restart(struct stm_txn *txn) {
    undo_every_item(txn);
    view_undo(&txn->view, 0);
    txn->attempt.alive_until_ms = STM_NO_DEADLINE;
    txn->attempt.step = txn->attempt.steps_standing = 0;
    txn->attempt.last_step = UINT32_MAX;
}

/* The paper's partial rollback: undoes step `from` and every later one, newest first. */
static void undo_from(struct stm_txn *txn, uint32_t from) {
    struct workspace *workspace = &txn->workspace;
    for (; workspace->step_count > from; workspace->step_count--) {
        const struct step *step = &workspace->steps[workspace->step_count - 1];
        if (step->reverts_from && step->reverts_from < from) /* their writes have to come back */
            from = step->reverts_from;
        for (uint32_t i = 0; i < step->accesses; i++) {
            struct item *item = workspace->accesses[step->first_access + i];
            from = pop_versions(txn, item, from);
            if (item->is_read && item->read_step >= from)
                forget_read(txn, item);
        }
        clear_step(txn, workspace->step_count - 1);
        txn->attempt.last_step = UINT32_MAX;
    }
    if (from == 0) /* the first step may have kept no log */
        undo_every_item(txn);
    view_undo(&txn->view, from);
    if (from < txn->attempt.step)
        txn->attempt.step = from;
}

static bool touches_taint(const struct stm_txn *txn, const struct step *step) {
    for (uint32_t i = 0; i < step->accesses; i++) {
        if (txn->workspace.accesses[step->first_access + i]->tainted_in == txn->attempt.rollbacks)
            return true;
    }
    return false;
}

/* Undoes one step of a repair. Its items that it or a later step wrote become tainted, so the later
 * steps that touch them follow, and it will again see only what earlier steps wrote. */
static uint32_t undo_and_taint(struct stm_txn *txn, uint32_t index) {
    const struct step *step = &txn->workspace.steps[index];
    uint32_t from = index;
    for (uint32_t i = 0; i < step->accesses; i++) {
        struct item *item = txn->workspace.accesses[step->first_access + i];
        if (item->version && item->version->last_step >= index)
            item->tainted_in = txn->attempt.rollbacks;
        if (item->tainted_in != txn->attempt.rollbacks)
            continue;
        from = pop_versions(txn, item, from);
        if (item->last_step > index)
            item->last_step = index;
    }
    clear_step(txn, index);
    return from;
}

/* Undoes the steps that touched a spoiled item, those that depend on them through an item, and one
 * that was left half-way. */
static void repair_from(struct stm_txn *txn, uint32_t from) {
    txn->attempt.step = from;
    for (uint32_t index = from; index < txn->workspace.step_count; index++) {
        const struct step *step = &txn->workspace.steps[index];
        if (step->stands && !touches_taint(txn, step))
            continue;
        uint32_t spanned = undo_and_taint(txn, index);
        if (spanned < index) {
            undo_from(txn, spanned);
            return;
        }
    }
}

static void report(struct stm_txn *txn, const struct damage *damage, uint32_t steps_undone) {
    const struct attempt *attempt = &txn->attempt;
    struct stm_rollback rollback = {
        .reason = damage->reason,
        .key = damage->item && damage->item->kind == ITEM_KEY ? &damage->item->reader.key : NULL,
        .first_step = attempt->step,
        .steps_kept = attempt->steps_standing,
        .steps_undone = steps_undone,
    };
    if (attempt->program.weigh)
        attempt->program.weigh(attempt->program.context, &rollback);
    thread_count(txn->thread, STM_COUNT_ROLLBACKS + rollback.reason, 1);
    thread_count(txn->thread, STM_COUNT_STEPS_KEPT, rollback.steps_kept);
    thread_count(txn->thread, STM_COUNT_STEPS_UNDONE, rollback.steps_undone);
    thread_count(txn->thread, STM_COUNT_REPAIRS, attempt->recovery == RECOVER_REPAIR);
    if (attempt->program.rolled_back)
        attempt->program.rolled_back(attempt->program.context, &rollback);
}

static void undo(struct stm_txn *txn, const struct damage *damage) {
    struct attempt *attempt = &txn->attempt;
    uint32_t from = damage->step < attempt->step ? damage->step : attempt->step;
    if (attempt->recovery == RECOVER_RESTART)
        restart(txn);
    else if (attempt->recovery == RECOVER_REPAIR && !attempt->has_unforeseen_dependency)
        repair_from(txn, from);
    else
        undo_from(txn, from);
    attempt->has_unforeseen_dependency = false;
}

static void move_to_snapshot(struct stm_txn *txn) {
    txn->attempt.snapshot = snapshot_open(txn->thread);
    txn->moment.now_ms = txn->attempt.snapshot->now_ms;
    txn->attempt.may_be_ahead = true;
}

/* On a snapshot, marks on the reads that stand wait until the transaction writes. The rest must
 * come off the list, since their items may be registered again. */
static void drop_conflicts_of_undone_reads(struct stm_txn *txn) {
    for (struct reader *reader = status_take_conflicts(&txn->status), *next; reader;
         reader = next) {
        next = reader->next;
        if (((struct item *)reader)->is_read)
            status_add_conflict(reader, reader->reason);
    }
}

void rollback_to(struct stm_txn *txn, uint32_t step) {
    undo_from(txn, step);
    drop_conflicts_of_undone_reads(txn);
    workspace_compact(&txn->workspace);
}

uint32_t rollback(struct stm_txn *txn) {
    struct attempt *attempt = &txn->attempt;
    if (!attempt->has_written && attempt->program.access != STM_WILL_WRITE && !attempt->snapshot)
        move_to_snapshot(txn);
    if (attempt->may_be_ahead)
        txn_await_commits(txn);

    /* Marks that arrive meanwhile are part of the same rollback. It ends with the list empty, since
     * an undone read may be on it, and its item is about to be registered again. */
    uint32_t stood = attempt->steps_standing;
    struct damage earliest = {.step = UINT32_MAX, .reason = STM_REASON_EXPIRY};
    if (attempt->has_unforeseen_dependency)
        earliest.reason = STM_REASON_DEPENDENCY;
    contention_note_setback(txn);
    do {
        attempt->rollbacks++;
        struct damage damage = assess(txn);
        undo(txn, &damage);
        if (damage.step < earliest.step)
            earliest = damage;
    } while (!attempt->snapshot && status_is_red(&txn->status));
    if (attempt->snapshot)
        drop_conflicts_of_undone_reads(txn);

    workspace_compact(&txn->workspace);
    report(txn, &earliest, stood - attempt->steps_standing);
    return stood - attempt->steps_standing;
}
