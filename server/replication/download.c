#include "server/replication/download.h"

#include <errno.h>
#include <inttypes.h>

#include "base/number.h"
#include "server/commands/conditions.h"
#include "server/commands/guard.h"
#include "server/durability/durability.h"
#include "server/durability/lull.h"
#include "server/host/clock.h"
#include "server/host/file.h"
#include "server/host/log.h"
#include "server/replication/feeds.h"
#include "server/replication/spool.h"
#include "server/script/libraries.h"
#include "server/storage/rdb/load.h"

enum {
    MARK_BYTES = 40,
    KEEPALIVE_PERIOD_MS = 500,
};

struct download {
    struct node *node;
    struct wire *wire;
    int spool;
    int64_t db; /* that the stream has selected */
    int64_t kept_alive_ms;
};

/* ---- Receiving ---- */

static bool keep(struct download *download, size_t count) {
    struct wire *wire = download->wire;
    int error = file_write(download->spool, (struct slice){wire_input(wire).data, count});
    if (error)
        return wire_fail(wire, "the snapshot could not be stored: %s", strerror(error));
    wire_take(wire, count);
    download->node->sync_read_bytes += (int64_t)count;
    download->node->link_heard_ms = wire->heard_ms;
    return true;
}

static bool receive_counted(struct download *download, uint64_t left) {
    for (;;) {
        size_t count = wire_input(download->wire).len;
        count = count < left ? count : left;
        left -= count;
        if (!keep(download, count))
            return false;
        if (left == 0)
            return true;
        if (!wire_receive(download->wire))
            return false;
    }
}

/* Nothing follows the mark until the replica has spoken, so it is looked for only at the end. */
static bool receive_marked(struct download *download, const char mark[static MARK_BYTES]) {
    for (;;) {
        struct slice input = wire_input(download->wire);
        if (input.len >= MARK_BYTES) {
            if (!keep(download, input.len - MARK_BYTES))
                return false;
            if (memcmp(input.data + input.len - MARK_BYTES, mark, MARK_BYTES) == 0) {
                wire_take(download->wire, MARK_BYTES);
                return true;
            }
        }
        if (!wire_receive(download->wire))
            return false;
    }
}

static bool receive(struct download *download) {
    static const char marked[] = "$EOF:";
    struct slice line;
    int64_t size;
    if (!peer_read_line(download->wire, &line))
        return false;
    if (line.len == strlen(marked) + MARK_BYTES && memcmp(line.data, marked, strlen(marked)) == 0) {
        char mark[MARK_BYTES];
        return receive_marked(download, memcpy(mark, line.data + strlen(marked), MARK_BYTES));
    }
    if (line.data[0] != '$' || !number_parse((struct slice){line.data + 1, line.len - 1}, &size) ||
        size < 0)
        return wire_fail(download->wire, "instead of a snapshot it sent: %.*s", (int)line.len,
                         line.data);
    download->node->sync_total_bytes = size;
    return receive_counted(download, (uint64_t)size);
}

/* ---- Loading ---- */

static void on_aux(void *context, struct slice name, struct slice value) {
    struct download *download = context;
    if (slice_is(name, "repl-stream-db"))
        number_parse(value, &download->db);
}

static bool check_function(void *context, struct slice code, struct buffer *reason) {
    (void)context;
    struct script *library = libraries_compile(code, reason);
    if (library == NULL)
        return false;
    script_release(library);
    return true;
}

static bool on_function(void *context, struct slice code, struct buffer *reason) {
    (void)context;
    return libraries_load(code, true, reason);
}

/* An empty line keeps the primary from timing the link out. If that fails the load is still worth
 * finishing, since the next link can resume from it. */
static void keep_alive(void *context) {
    struct download *download = context;
    if (clock_steady_ms() - download->kept_alive_ms >= KEEPALIVE_PERIOD_MS &&
        download->wire->fault[0] == '\0') {
        download->kept_alive_ms = clock_steady_ms();
        wire_send(download->wire, slice_of("\n"));
    }
}

static bool on_progress(void *context, const struct rdb_totals *so_far) {
    (void)so_far;
    keep_alive(context);
    return !((struct download *)context)->node->link_bell.is_cancelled;
}

static bool read_spool(struct download *download, struct rdb_loading loading,
                       struct rdb_outcome *outcome) {
    loading.map = download->node->facts->map;
    loading.config = download->node->facts->config;
    loading.progress = on_progress;
    loading.context = download;
    lseek(download->spool, 0, SEEK_SET);
    return rdb_load(&loading, rdb_source_of_fd(&download->spool), NULL, outcome) ||
           wire_fail(download->wire, "its snapshot could not be loaded: %s", outcome->error.cause);
}

/* Finds nearly all that could stop a load, while the old data can still be kept. */
static bool check(struct download *download) {
    struct rdb_loading checking = {.only_checks = true, .function = check_function};
    return read_spool(download, checking, &(struct rdb_outcome){0});
}

/* As a commit, so that watches break and transactions under way start again. */
static void empty(struct node *node) {
    struct slice name = slice_of("FLUSHALL");
    applier_select(node->applier, 0);
    applier_take(node->applier, &(struct resp_request){&name, 1}, 1);
    libraries_flush();
}

static bool load(struct download *download) {
    struct rdb_loading loading = {.keeps_expired = true, .aux = on_aux, .function = on_function};
    struct rdb_outcome outcome;
    empty(download->node);
    if (read_spool(download, loading, &outcome)) {
        log_notice("Loaded %" PRIu64 " keys from the primary", outcome.totals.keys);
        return true;
    }
    empty(download->node);
    return false;
}

/* Nobody else uses the applier or changes the role while `is_loading`. After a failure the guard
 * stays up, so that nobody reads the empty map, and durability stays suspended, so that the files
 * keep the last good data. Only LOADING is lifted, since it would refuse REPLICAOF. */
static bool replace_data(struct download *download, struct timeline_id id, int64_t offset) {
    struct node *node = download->node;
    struct hub *hub = node->facts->hub;
    if (!node_take_turn(node))
        return false;
    node->is_loading = true;
    timeline_forget(&node->timeline);
    feeds_drop_all(node);
    node_end_turn(node);

    if (!lull_begin_on_replica(node->facts, &node->link_bell.is_cancelled))
        return false;
    hub->conditions |= CONDITION_NO_DATA;
    durability_suspend();
    bool is_loaded = load(download);
    if (is_loaded)
        durability_resume(&(struct snapshot_original){download->spool, keep_alive, download});

    pthread_mutex_lock(&node->turn);
    if (is_loaded) {
        bool has_db = download->db >= 0 && download->db < STM_MAX_DATABASES;
        applier_select(node->applier, has_db ? (uint32_t)download->db : 0);
        timeline_restart(&node->timeline, id, offset);
        hub->conditions &= ~(uint32_t)CONDITION_NO_DATA;
        lull_end(node->facts);
    } else {
        hub->conditions &= ~(uint32_t)CONDITION_LOADING;
    }
    node->is_loading = false;
    pthread_mutex_unlock(&node->turn);
    return is_loaded;
}

void download_give_up(struct node *node) {
    struct hub *hub = node->facts->hub;
    if (!(hub->conditions & CONDITION_NO_DATA))
        return;
    guard_set(GUARD_NO_DATA, false);
    stm_map_restart_writers(node->facts->map);
    durability_resume(NULL);
    hub->conditions &= ~(uint32_t)CONDITION_NO_DATA;
}

bool download_snapshot(struct node *node, struct wire *wire, struct timeline_id id,
                       int64_t offset) {
    struct download download = {node, wire, spool_open()};
    if (download.spool < 0)
        return wire_fail(wire, "there is nowhere to put its snapshot: %s", strerror(errno));
    log_notice("Receiving a snapshot from the primary");
    node->sync_total_bytes = -1;
    node->sync_read_bytes = 0;
    bool is_done = receive(&download) && check(&download) && replace_data(&download, id, offset);
    close(download.spool);
    return is_done;
}
