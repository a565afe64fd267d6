/* When a save or a rewrite is due although nobody has asked for one: from the settings, and from
 * how the last ones went. It does no I/O, and its owner guards it. */
#pragma once

#include "server/durability/store.h"
#include "server/net/server.h"

struct chore_history {
    uint64_t count; /* that were started */
    uint64_t failures_in_a_row;
    int last_error;
    int64_t last_ms; /* how long it took, or -1 */
    int64_t rests_until_ms;
};

/* The data's state, to tell whether it has changed. */
struct data_version {
    uint64_t changes;
    uint64_t functions;
    uint64_t flushes;
};

struct schedule {
    const struct server_facts *facts;
    const struct durability_config *settings;
    const struct store *store;

    struct chore_history saves;
    bool background_save_has_failed;
    struct data_version saved;
    int64_t saved_at_s; /* since 1970 */

    struct chore_history rewrites;
    int64_t compacts_after_ms;
};

struct schedule schedule_make(const struct server_facts *facts, const struct store *store);

/* ---- What is due ---- */

bool schedule_wants_save(const struct schedule *schedule);
bool schedule_wants_compaction(const struct schedule *schedule);

/* Whether a log that is lacking may be begun now: after a failure there is a rest. */
bool schedule_allows_new_log(const struct schedule *schedule);

/* By stop-writes-on-bgsave-error. */
bool schedule_refuses_writes(const struct schedule *schedule);

uint64_t schedule_unsaved_changes(const struct schedule *schedule);

/* ---- What has happened ---- */

/* The data is what the files have. */
void schedule_note_load(struct schedule *schedule);

struct chore_attempt {
    int64_t started_ms;
    struct data_version version; /* of the data that a save will have, at the least */
};

struct chore_attempt schedule_begin_save(struct schedule *schedule);
struct chore_attempt schedule_begin_rewrite(struct schedule *schedule);

/* `error` is 0 or an errno; ECANCELED is no failure. Both return whether a failure is news. */
bool schedule_end_save(struct schedule *schedule, struct chore_attempt attempt, int error,
                       bool was_in_background);
bool schedule_end_rewrite(struct schedule *schedule, struct chore_attempt attempt, int error);
