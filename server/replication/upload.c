#include "server/replication/upload.h"

#include <errno.h>
#include <inttypes.h>

#include "server/commands/conditions.h"
#include "server/commands/guard.h"
#include "server/commands/record.h"
#include "server/durability/durability.h"
#include "server/host/clock.h"
#include "server/host/file.h"
#include "server/replication/role.h"
#include "server/replication/spool.h"
#include "server/script/libraries.h"
#include "server/storage/rdb/save.h"

enum {
    KEEPALIVE_PERIOD_MS = 1000,
    COPY_BYTES = 256 * 1024,
};

struct upload {
    struct feed *feed;
    struct stm_map *empty_map; /* stands in for the data, if no keys are wanted */
    struct rdb_snapshot *snapshot;
    uint32_t db; /* that the timeline has selected at the snapshot */

    struct library_sources functions;

    int spool;
    int64_t kept_alive_ms;
};

/* ---- Opening the snapshot, at a known place in the timeline ---- */

static void mark_place(void *context) {
    struct feed *feed = context;
    source_mark(&feed->node->source, &feed->reader);
}

/* Needs `turn`. A replica with no link may be about to replace its data. */
static void open_snapshot(struct upload *upload) {
    struct feed *feed = upload->feed;
    struct node *node = feed->node;
    struct stm_map *map = node->facts->map;
    if (node->is_replica && node->link_state != LINK_UP)
        return;
    if (feed->terms.wants_only_snapshot) {
        if (feed->terms.wants_no_keys)
            map = upload->empty_map = stm_map_create(1, NULL);
        upload->snapshot = rdb_snapshot_open(map, NULL, NULL);
    } else if (node->is_replica) {
        upload->snapshot = rdb_snapshot_open(map, NULL, NULL);
        upload->db = applier_db(node->applier) % STM_MAX_DATABASES;
        timeline_attach_at_end(&node->timeline, &feed->reader);
    } else {
        if (!node->source.is_on) {
            timeline_restart(&node->timeline, timeline_id_random(),
                             timeline_state(&node->timeline).end);
            source_start(&node->source);
        }
        upload->snapshot = rdb_snapshot_open(map, mark_place, feed);
    }
    if (!feed->terms.wants_no_functions)
        upload->functions = libraries_sources();
}

static bool refuse(struct feed *feed, const char *error) {
    wire_printf(&feed->peer.wire, "-%s\r\n", error);
    return wire_fail(&feed->peer.wire, "it was refused: %s", error);
}

static bool prepare(struct upload *upload) {
    struct feed *feed = upload->feed;
    struct node *node = feed->node;
    source_claim(&node->source);
    pthread_mutex_lock(&node->turn);
    bool was_loading = guard_is_up(GUARD_NO_DATA); /* DEBUG RELOAD takes no turn */
    if (!was_loading)
        open_snapshot(upload);
    bool is_loading = was_loading || guard_is_up(GUARD_NO_DATA);
    pthread_mutex_unlock(&node->turn);
    bool is_attached = source_settle(&node->source, &feed->reader);

    if (is_loading)
        return refuse(feed, conditions_refusal(CONDITION_LOADING, 0, CMD_LOADING));
    if (upload->snapshot == NULL || !(is_attached || feed->terms.wants_only_snapshot))
        return refuse(feed, "NOMASTERLINK Can't SYNC while not connected with my master");
    if (is_attached && !feed->terms.knows_field_deadlines &&
        rdb_snapshot_has_field_deadlines(upload->snapshot))
        return refuse(feed, "ERR this data has hash fields with deadlines (HEXPIRE), and the "
                            "replica has no hash-field expiry");
    feed->is_accepted = is_attached;
    node->full_syncs++;
    role_update_conditions(node);
    if (!feed->terms.is_psync)
        return true;
    struct timeline_id id = is_attached ? feed->reader.id : timeline_id_random();
    return wire_printf(&feed->peer.wire, "+FULLRESYNC %s %" PRId64 "\r\n", id.text,
                       feed->reader.offset);
}

/* ---- Sending it ---- */

static bool write_snapshot(struct upload *upload, struct rdb_sink sink) {
    const struct timeline_reader *reader = &upload->feed->reader;
    const struct rdb_aux aux[] = {
        {slice_of("repl-stream-db"), RECORD_NUMBER(upload->db)},
        {slice_of("repl-id"), slice_of(reader->id.text)},
        {slice_of("repl-offset"), RECORD_NUMBER(reader->offset)},
    };
    struct rdb_saving saving = {
        .aux = aux,
        .aux_count = reader->chunk ? sizeof aux / sizeof *aux : 0,
        .functions = upload->functions.codes,
        .function_count = upload->functions.count,
        .compresses = config_value(&upload->feed->node->facts->config->durability.compresses),
    };
    bool is_written = rdb_snapshot_write(upload->snapshot, &saving, sink);
    rdb_snapshot_close(upload->snapshot);
    upload->snapshot = NULL;
    return is_written;
}

static bool write_to_wire(void *wire, struct slice bytes) {
    return wire_send(wire, bytes);
}

static bool send_with_mark(struct upload *upload) {
    struct wire *wire = &upload->feed->peer.wire;
    struct timeline_id mark = timeline_id_random();
    upload->feed->state = FEED_SENDING_SNAPSHOT;
    return wire_printf(wire, "$EOF:%s\r\n", mark.text) &&
           write_snapshot(upload, (struct rdb_sink){write_to_wire, wire}) &&
           wire_send(wire, slice_of(mark.text));
}

static bool fail_on_spool(struct upload *upload, int error) {
    return wire_fail(&upload->feed->peer.wire, "its temporary file failed: %s", strerror(error));
}

/* An empty line tells the replica that it has not been forgotten. */
static bool write_to_spool(void *context, struct slice bytes) {
    struct upload *upload = context;
    int error = file_write(upload->spool, bytes);
    if (error)
        return fail_on_spool(upload, error);
    if (clock_steady_ms() - upload->kept_alive_ms < KEEPALIVE_PERIOD_MS &&
        !upload->feed->bell.is_cancelled)
        return true;
    upload->kept_alive_ms = clock_steady_ms();
    return wire_send(&upload->feed->peer.wire, slice_of("\n"));
}

static bool send_spool(struct upload *upload) {
    struct wire *wire = &upload->feed->peer.wire;
    off_t size = lseek(upload->spool, 0, SEEK_CUR);
    char *bytes = mem_alloc(COPY_BYTES);
    upload->feed->state = FEED_SENDING_SNAPSHOT;
    bool is_sound = wire_printf(wire, "$%" PRId64 "\r\n", (int64_t)size);
    for (off_t done = 0; is_sound && done < size;) {
        ssize_t count = pread(upload->spool, bytes, COPY_BYTES, done);
        is_sound = count > 0 ? wire_send(wire, (struct slice){bytes, (size_t)count})
                             : fail_on_spool(upload, errno);
        done += count;
    }
    free(bytes);
    return is_sound;
}

static bool send_with_length(struct upload *upload) {
    upload->spool = spool_open();
    if (upload->spool < 0)
        return fail_on_spool(upload, errno);
    upload->kept_alive_ms = clock_steady_ms();
    bool is_sent =
        write_snapshot(upload, (struct rdb_sink){write_to_spool, upload}) && send_spool(upload);
    close(upload->spool);
    return is_sent;
}

bool upload_snapshot(struct feed *feed, bool has_eof_mark) {
    struct upload upload = {feed};
    bool is_sent = prepare(&upload) && (has_eof_mark ? send_with_mark : send_with_length)(&upload);
    if (upload.snapshot)
        rdb_snapshot_close(upload.snapshot);
    if (upload.empty_map)
        stm_map_destroy(upload.empty_map);
    library_sources_release(&upload.functions);
    return is_sent;
}
