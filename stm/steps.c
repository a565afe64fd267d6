#include "stm/steps.h"

#include <assert.h>

#include "stm/txn.h"

void stm_lapse(struct stm_txn *txn) {
    txn->attempt.has_lapsed = true;
    txn->attempt.program.reserve_after = 0;
    txn_release_stripes(txn);
    stm_txn_drop_reservations(txn);
}

void stm_isolate_step(struct stm_txn *txn) {
    assert(txn->attempt.recovery != RECOVER_RESTART);
    txn->attempt.savepoint = txn->attempt.step;
}

static void discard_versions(struct stm_txn *txn, struct item *item) {
    while (item->version && item->version->first_step >= txn->attempt.step)
        workspace_pop_version(&txn->workspace, item);
}

void stm_discard_step(struct stm_txn *txn) {
    const struct workspace *workspace = &txn->workspace;
    const struct step *step = &workspace->steps[txn->attempt.step];
    if (txn->attempt.step == 0 && txn->attempt.recovery != RECOVER_REPAIR) { /* it keeps no log */
        for (struct item *item = workspace->items; item; item = item->older)
            discard_versions(txn, item);
    }
    for (uint32_t i = 0; i < step->accesses; i++)
        discard_versions(txn, workspace->accesses[step->first_access + i]);
    view_undo(&txn->view, txn->attempt.step);
}

void stm_redo_step(struct stm_txn *txn) {
    txn->attempt.has_unforeseen_dependency = true;
    txn_leave_step(txn);
}
