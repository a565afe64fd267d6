#include "server/storage/rdb/save.h"

#include "base/mem.h"
#include "server/storage/rdb/encode.h"
#include "server/values/hash/hash.h"
#include "stm/walk.h"

struct rdb_snapshot {
    struct stm_map *map;
    struct stm_thread *thread;
    struct stm_walk *walk;
    uint32_t version; /* 0 until it has been asked for */
};

struct rdb_snapshot *rdb_snapshot_open(struct stm_map *map, void (*opening)(void *context),
                                       void *context) {
    struct rdb_snapshot *snapshot = mem_alloc_zeroed(1, sizeof *snapshot);
    snapshot->map = map;
    snapshot->thread = stm_thread_create(map, STM_WORKER, NULL, NULL);
    snapshot->walk = stm_walk_open(snapshot->thread, opening, context);
    return snapshot;
}

void rdb_snapshot_close(struct rdb_snapshot *snapshot) {
    stm_walk_close(snapshot->walk);
    stm_thread_destroy(snapshot->thread);
    free(snapshot);
}

static bool is_timed_hash(const struct stm_entry *entry, int64_t cutoff_ms) {
    return encode_type_of(entry, cutoff_ms) == RDB_TIMED_HASH;
}

/* The version comes first in the file, and a socket cannot be patched, so this looks ahead. */
static uint32_t version_of(struct rdb_snapshot *snapshot) {
    if (snapshot->version == 0)
        snapshot->version = hash_any_was_timed() && stm_walk_any(snapshot->walk, is_timed_hash)
                                ? RDB_FIELD_DEADLINE_VERSION
                                : RDB_USUAL_VERSION;
    return snapshot->version;
}

bool rdb_snapshot_has_field_deadlines(struct rdb_snapshot *snapshot) {
    return version_of(snapshot) == RDB_FIELD_DEADLINE_VERSION;
}

uint64_t rdb_snapshot_size(const struct rdb_snapshot *snapshot) {
    uint64_t keys = 0;
    for (uint32_t db = 0; db < stm_map_databases(snapshot->map); db++)
        keys += stm_walk_census(snapshot->walk, db).keys;
    return keys;
}

static void write_preamble(struct rdb_output *output, struct rdb_snapshot *snapshot,
                           const struct rdb_saving *saving) {
    bool is_newer = rdb_snapshot_has_field_deadlines(snapshot);
    char digits[NUMBER_MAX_CHARS];
    struct slice time_s = {digits, number_format(digits, stm_walk_time(snapshot->walk) / 1000)};
    buffer_printf(&output->held, "REDIS%04u", (unsigned)version_of(snapshot));
    /* The first Redis that wrote this version. */
    output_aux(output, slice_of("redis-ver"), slice_of(is_newer ? "7.4.0" : "7.0.0"));
    output_aux(output, slice_of("redis-bits"), slice_of("64"));
    output_aux(output, slice_of("ctime"), time_s);
    output_aux(output, slice_of("capr-ver"), slice_of(CAPR_VERSION));
    for (size_t i = 0; i < saving->aux_count; i++)
        output_aux(output, saving->aux[i].name, saving->aux[i].value);
    for (size_t i = 0; i < saving->function_count; i++) {
        output_byte(output, RDB_FUNCTION);
        output_string(output, saving->functions[i]);
    }
}

static void start_database(struct rdb_output *output, const struct stm_walk *walk, uint32_t db) {
    struct stm_census census = stm_walk_census(walk, db);
    output_byte(output, RDB_SELECT);
    output_length(output, db);
    output_byte(output, RDB_DATABASE_SIZES);
    output_length(output, census.keys);
    output_length(output, census.keys_with_deadline);
}

static void write_key(struct rdb_output *output, const struct stm_entry *entry, int64_t cutoff_ms) {
    if (value_type_of(entry) == TYPE_STREAM)
        encode_active_times(output, (const struct stream *)stm_entry_object(entry));
    if (value_deadline(entry) != STM_NO_DEADLINE) {
        output_byte(output, RDB_DEADLINE_MS);
        output_integer(output, (uint64_t)value_deadline(entry), 8);
    }
    output_byte(output, encode_type_of(entry, cutoff_ms));
    output_string(output, stm_entry_name(entry));
    encode_value(output, entry, cutoff_ms);
}

bool rdb_snapshot_write(struct rdb_snapshot *snapshot, const struct rdb_saving *saving,
                        struct rdb_sink sink) {
    struct rdb_output output = {sink, saving->compresses};
    int64_t cutoff_ms = stm_walk_cutoff(snapshot->walk);
    write_preamble(&output, snapshot, saving);

    uint32_t db = UINT32_MAX;
    uint64_t keys = 0;
    for (struct stm_batch batch; !output.has_failed && stm_walk_next(snapshot->walk, &batch);) {
        if (batch.db != db)
            start_database(&output, snapshot->walk, batch.db);
        db = batch.db;
        for (size_t i = 0; i < batch.count && !output.has_failed; i++)
            write_key(&output, batch.entries[i], cutoff_ms);
        keys += batch.count;
        if (saving->keys_written)
            atomic_store_explicit(saving->keys_written, keys, memory_order_relaxed);
    }

    output_byte(&output, RDB_END);
    output_flush(&output);
    output_integer(&output, saving->omits_checksum ? 0 : output.checksum, RDB_CHECKSUM_BYTES);
    bool is_written = output_flush(&output);
    output_free(&output);
    return is_written;
}
