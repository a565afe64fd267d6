/* One run of a routine, from its arguments to its reply, wherever that happens.
 *
 * Whoever drives it sets `vm->escape` before run_begin() and run_resume(). Either may also leave by
 * the engine's longjmp(), from any command that the script calls.
 */
#pragma once

#include "server/commands/call.h"
#include "server/exec/txn_size.h"
#include "server/script/script.h"
#include "server/script/vm.h"

enum {
    FIRST_KEY_ARGUMENT = 3, /* of EVAL and its kin */
    MOST_STEPS_ON_LOOP = 25000,
};

/* What the script has changed outside its heap and the workspace. A checkpoint keeps a copy. */
struct progress {
    uint64_t calls;
    uint32_t db;
    uint32_t hits;
    uint32_t misses;
    enum resp_version version; /* of the replies that it is given */
    uint8_t write_details;
    bool has_written;
    bool needs_worker; /* for a command that it has called */
};

struct run {
    struct routine *routine;
    struct request request;
    size_t key_count;
    bool refuses_writes;

    const struct config *config;
    struct effects *effects;
    struct session *session;
    struct job *job; /* NULL on a loop */
    const struct user *user;
    uint64_t client_id;
    uint64_t awaited; /* the record of the last change to the functions, if it looked for one */
    uint32_t first_db;

    struct vm *vm;
    struct stm_txn *txn;
    uint64_t seed;
    struct progress progress;
    const struct command *failed_command; /* the last that was called, if it failed */

    /* May be NULL. It is asked before each command, and may roll back. If it returns true, which it
     * may only if `can_pause`, run_resume() returns, and calls the command when it goes on. */
    bool (*should_pause)(struct run *run, const struct request *request, bool can_pause);

    uint64_t first_step; /* the VM's count when it first began */
    int64_t started_ms;  /* on the steady clock; 0 until it has taken a while */
    int64_t tick;        /* clock_tick(), after its last command */
    bool is_announced;
    struct txn_size size; /* on a loop; otherwise the job has it */
};

static inline struct run *run_of(lua_State *lua) {
    return vm_of(lua)->context;
}

/* Once, when the VM has the script loaded. */
void run_attach(struct run *run, struct vm *vm);

/* Each time that it starts from the top, on a VM that has the script freshly loaded. */
void run_begin(struct run *run);

enum run_status {
    RUN_PAUSED, /* the heap and `progress` are now all of its state */
    RUN_DONE,
    RUN_UNDONE, /* it is atomic and its reply is an error, so the caller must undo its writes */
};

/* Unless it pauses, it writes the reply. */
enum run_status run_resume(struct run *run, struct resp_writer *out);

/* Sees to kills, limits and lapses now, as the VM does every so often. */
void run_check(struct run *run);

/* After vm_stop() on a worker: appends the error, with no '-' and no line end. */
void run_explain_stop(struct run *run, struct buffer *text);
