/* Saves snapshots, and compacts or replaces the log, when asked or when the schedule says so: on a
 * thread of its own, one chore at a time. */
#pragma once

#include "server/durability/recovery.h"
#include "server/net/server.h"

struct keeper;

/* The data must have been loaded before keeper_begin(), and nothing is done until then. */
struct keeper *keeper_create(struct server_facts *facts, struct store *store,
                             struct recovery *recovery);
void keeper_begin(struct keeper *keeper);

/* Has it look for work: as time passes, and when a setting has changed. */
void keeper_consider(struct keeper *keeper);

/* As durability_suspend() and durability_resume(). */
void keeper_suspend(struct keeper *keeper);
void keeper_resume(struct keeper *keeper, const struct snapshot_original *original);

/* ---- For commands. Each replies, now or later ---- */

void keeper_save(struct keeper *keeper, struct call *call);
void keeper_save_in_background(struct keeper *keeper, struct call *call, bool may_schedule);
void keeper_rewrite(struct keeper *keeper, struct call *call);
void keeper_await_log(struct keeper *keeper, struct call *call);
void keeper_reload(struct keeper *keeper, struct call *call, bool saves_first);

/* ---- Stopping. For the main thread ---- */

/* In between the store is the caller's: the chore that was running has been cancelled, and commands
 * are refused. If the server `is_stopping`, they stay so, and no other chore is chosen. */
void keeper_take_over(struct keeper *keeper);
void keeper_hand_back(struct keeper *keeper, bool is_stopping);

/* False until it has been loaded, and while the keeper is suspended. */
bool keeper_has_whole_data(struct keeper *keeper);

/* Chores for one who has taken over. The first syncs the log, or begins it if it is lacking. Both
 * return whether they succeeded. */
bool keeper_secure_log(struct keeper *keeper);
bool keeper_save_now(struct keeper *keeper);

/* The first ends its thread. The second answers nobody, and may follow a taking over. */
void keeper_stop(struct keeper *keeper);
void keeper_destroy(struct keeper *keeper);

/* ---- Figures ---- */

struct chore_figures {
    bool is_in_progress;
    bool is_scheduled;
    uint64_t count; /* that were started */
    uint64_t failures_in_a_row;
    int64_t last_ms;    /* how long it took, or -1 */
    int64_t current_ms; /* how long it has taken, or -1 */
};

struct keeper_figures {
    struct chore_figures saves;
    struct chore_figures rewrites;
    uint64_t unsaved_changes;
    int64_t saved_at_s; /* since 1970 */
};
struct keeper_figures keeper_figures(struct keeper *keeper);
