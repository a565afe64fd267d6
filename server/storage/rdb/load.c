/* Keys are decoded a batch at a time, so that the cache misses of storing them overlap. */
#include "server/storage/rdb/load.h"

#include <ctype.h>
#include <inttypes.h>

#include "base/mem.h"
#include "server/storage/rdb/install.h"
#include "stm/eviction.h"

enum {
    BATCH_KEYS = 32,
    BATCH_BYTES = 32 * 1024, /* of input */
    PROGRESS_BYTES = 1024 * 1024,
    QUOTED_KEY_BYTES = 80,
    NO_DEADLINE = -1,
};

/* What the opcodes before a key say of it. */
struct prefix {
    int64_t deadline_ms;
    uint64_t idle_s;
    int frequency; /* -1 if it is not given */
};

static const struct prefix no_prefix = {STM_NO_DEADLINE, 0, -1};

struct record {
    struct prefix prefix;
    uint64_t offset;
    struct rdb_value value;
};

struct loader {
    const struct rdb_loading *loading;
    struct rdb_totals *totals;
    struct rdb_decoder decoder;
    struct stm_thread *thread;
    uint32_t db;
    struct prefix prefix;
    uint64_t reported_offset;

    uint64_t batch_offset;
    size_t count;
    struct stm_key keys[BATCH_KEYS];
    struct record records[BATCH_KEYS];
};

static void blame_key(struct rdb_input *input, struct slice name) {
    struct rdb_error plain = input->error;
    rdb_error_set(&input->error, plain.fault, plain.offset, "%s (key '%.*s')", plain.cause,
                  (int)(name.len < QUOTED_KEY_BYTES ? name.len : QUOTED_KEY_BYTES), name.data);
}

/* ---- Keys ---- */

static void store(struct loader *loader, const struct stm_key *key, const struct record *record) {
    struct rdb_input *input = &loader->decoder.input;
    int64_t deadline_ms = record->prefix.deadline_ms;
    struct stm_txn *txn;
    while (!(txn = stm_short_begin(loader->thread, &(struct stm_intent){key->hash, true}, 1, NULL)))
        stm_thread_wait(loader->thread);

    bool is_alive = deadline_ms > 0 && deadline_ms >= stm_cutoff(txn);
    if (is_alive && stm_read(txn, key)) {
        input->record_offset = record->offset;
        input_fail(input, RDB_FAULT_DAMAGED, "database %" PRIu32 " has a key twice", key->db);
        blame_key(input, key->name);
    } else if (is_alive &&
               install_value(txn, key, &record->value, deadline_ms, loader->loading->config)) {
        if (record->prefix.idle_s)
            install_idle_time(txn, key, record->prefix.idle_s);
        if (record->prefix.frequency >= 0)
            stm_set_frequency(txn, stm_read(txn, key), (uint32_t)record->prefix.frequency);
        loader->totals->keys++;
    } else {
        loader->totals->expired_keys++;
    }
    stm_short_end(txn);
}

static void report_progress(struct loader *loader) {
    const struct rdb_loading *loading = loader->loading;
    loader->totals->bytes = input_offset(&loader->decoder.input);
    if (loader->totals->bytes - loader->reported_offset < PROGRESS_BYTES)
        return;
    loader->reported_offset = loader->totals->bytes;
    if (loading->progress && !loading->progress(loading->context, loader->totals))
        input_fail(&loader->decoder.input, RDB_FAULT_REFUSED, "the load was cancelled");
}

static void finish_batch(struct loader *loader) {
    struct rdb_input *input = &loader->decoder.input;
    if (!loader->loading->only_checks)
        stm_prefetch(loader->thread, loader->keys, loader->count);
    for (size_t i = 0; i < loader->count; i++) {
        struct record *record = &loader->records[i];
        if (rdb_value_is_empty(&record->value))
            loader->totals->empty_keys++;
        else if (loader->loading->only_checks)
            loader->totals->keys++;
        else if (input_is_sound(input))
            store(loader, &loader->keys[i], record);
        rdb_value_clear(&record->value);
    }
    loader->count = 0;
    loader->batch_offset = input_offset(input);
    input_release_strings(input);
    report_progress(loader);
}

static void read_key(struct loader *loader, uint8_t type) {
    struct rdb_input *input = &loader->decoder.input;
    struct record *record = &loader->records[loader->count];
    struct slice name = input_string(input);
    if (!input_is_sound(input))
        return;
    if (!decode_value(&loader->decoder, type, &record->value)) {
        blame_key(input, name);
        return;
    }
    record->prefix = loader->prefix;
    record->offset = input->record_offset;
    loader->prefix = no_prefix;
    loader->keys[loader->count++] =
        (struct stm_key){name, stm_hash(loader->loading->map, name), loader->db};
}

/* ---- Other records ---- */

static void set_deadline(struct loader *loader, int64_t deadline_ms) {
    if (deadline_ms == STM_NO_DEADLINE)
        deadline_ms--;
    loader->prefix.deadline_ms = deadline_ms == NO_DEADLINE ? STM_NO_DEADLINE : deadline_ms;
}

static void select_database(struct loader *loader) {
    uint64_t db = input_length(&loader->decoder.input);
    uint32_t databases = stm_map_databases(loader->loading->map);
    if (db < databases)
        loader->db = (uint32_t)db;
    else
        input_fail(&loader->decoder.input, RDB_FAULT_UNSUPPORTED,
                   "it uses database %" PRIu64 ", and the setting `databases` is %" PRIu32, db,
                   databases);
}

static void read_aux(struct loader *loader) {
    struct rdb_decoder *decoder = &loader->decoder;
    struct slice name = input_string(&decoder->input);
    struct slice value = input_string(&decoder->input);
    if (slice_is(name, RDB_AUX_ACTIVE_TIMES)) {
        decoder->active_times.len = 0;
        buffer_append(&decoder->active_times, value.data, value.len);
    } else if (loader->loading->aux && input_is_sound(&decoder->input)) {
        loader->loading->aux(loader->loading->context, name, value);
    }
}

static void read_function(struct loader *loader) {
    const struct rdb_loading *loading = loader->loading;
    struct rdb_input *input = &loader->decoder.input;
    struct slice code = input_string(input);
    struct buffer reason = {0};
    if (loading->function == NULL && !loading->only_checks)
        input_fail(input, RDB_FAULT_UNSUPPORTED, "it has functions, which cannot be loaded here");
    else if (loading->function && input_is_sound(input) &&
             !loading->function(loading->context, code, &reason))
        input_fail(input, RDB_FAULT_REFUSED, "a library of functions was refused: %.*s",
                   (int)reason.len, buffer_slice(&reason).data);
    loader->totals->functions++;
    buffer_free(&reason);
}

/* Sizes are only hints, and tables grow here for next to nothing. */
static void skip_lengths(struct rdb_input *input, int count) {
    while (count--)
        input_length(input);
}

static void read_record(struct loader *loader, uint8_t first) {
    struct rdb_input *input = &loader->decoder.input;
    switch (first) {
    case RDB_DEADLINE_MS:
        set_deadline(loader, input_integer(input, 8));
        break;
    case RDB_DEADLINE_S:
        set_deadline(loader, input_integer(input, 4) * 1000);
        break;
    case RDB_IDLE:
        loader->prefix.idle_s = input_length(input);
        break;
    case RDB_FREQUENCY:
        loader->prefix.frequency = input_byte(input);
        break;
    case RDB_SELECT:
        select_database(loader);
        break;
    case RDB_DATABASE_SIZES:
    case RDB_SLOT_SIZES:
        skip_lengths(input, first == RDB_SLOT_SIZES ? 3 : 2);
        break;
    case RDB_AUX:
        read_aux(loader);
        break;
    case RDB_FUNCTION:
        read_function(loader);
        break;
    case RDB_FUNCTION_DRAFT:
        input_fail(input, RDB_FAULT_UNSUPPORTED,
                   "it has functions in the form of a release candidate of Redis 7.0");
        break;
    case RDB_VALKEY_SLOT_IMPORT:
        input_fail(input, RDB_FAULT_UNSUPPORTED, "it was saved while a cluster was moving slots");
        break;
    case RDB_MODULE_AUX:
        decode_module(input);
        break;
    default:
        read_key(loader, first);
    }
}

/* ---- The file ---- */

static void read_header(struct loader *loader) {
    struct rdb_input *input = &loader->decoder.input;
    struct rdb_totals *totals = loader->totals;
    const char *header = input_take(input, RDB_HEADER_BYTES);
    totals->is_valkey = loader->decoder.is_valkey = header[0] == 'V';
    struct slice magic = slice_of(totals->is_valkey ? "VALKEY" : "REDIS");
    bool is_rdb = memcmp(header, magic.data, magic.len) == 0;
    for (size_t i = magic.len; i < RDB_HEADER_BYTES && is_rdb; i++) {
        is_rdb = isdigit((unsigned char)header[i]);
        totals->version = totals->version * 10 + (uint32_t)(header[i] - '0');
    }
    if (!input_require(input, is_rdb && totals->version > 0, "this is not an RDB file"))
        return;
    if (totals->is_valkey ? totals->version != RDB_VALKEY_VERSION
                          : totals->version > RDB_NEWEST_VERSION)
        input_fail(input, RDB_FAULT_UNSUPPORTED,
                   "this is %s's RDB version %" PRIu32 ", and only Redis's up to %d and Valkey's "
                   "%d can be read",
                   totals->is_valkey ? "Valkey" : "Redis", totals->version, RDB_NEWEST_VERSION,
                   RDB_VALKEY_VERSION);
}

static void read_records(struct loader *loader) {
    struct rdb_input *input = &loader->decoder.input;
    while (input_is_sound(input)) {
        input->record_offset = input_offset(input);
        uint8_t first = input_byte(input);
        if (first != RDB_END)
            read_record(loader, first);
        if (first == RDB_END || loader->count == BATCH_KEYS ||
            input_offset(input) - loader->batch_offset >= BATCH_BYTES)
            finish_batch(loader);
        if (first == RDB_END)
            return;
    }
}

/* A file that was saved with `rdbchecksum no` has 0. */
static void read_checksum(struct rdb_input *input) {
    uint64_t computed = input_checksum(input);
    input->record_offset = input_offset(input);
    uint64_t stated = (uint64_t)input_integer(input, RDB_CHECKSUM_BYTES);
    input_require(input, stated == 0 || stated == computed,
                  "the checksum is wrong, so something before it is damaged");
}

bool rdb_load(const struct rdb_loading *loading, struct rdb_source source, struct buffer *surplus,
              struct rdb_outcome *outcome) {
    *outcome = (struct rdb_outcome){0};
    struct loader *loader = mem_alloc_zeroed(1, sizeof *loader);
    struct rdb_input *input = &loader->decoder.input;
    loader->loading = loading;
    loader->totals = &outcome->totals;
    loader->decoder.map = loading->map;
    loader->thread = stm_thread_create(loading->map, STM_WORKER, NULL, NULL);
    if (loading->keeps_expired)
        stm_thread_replay(loader->thread);
    loader->prefix = no_prefix;
    input_from_source(input, source);

    read_header(loader);
    read_records(loader);
    if (outcome->totals.version >= RDB_FIRST_CHECKSUMMED_VERSION)
        read_checksum(input);
    outcome->totals.bytes = input_offset(input);
    outcome->error = input->error;
    if (surplus)
        buffer_append(surplus, input_unread(input).data, input_unread(input).len);

    for (size_t i = 0; i < BATCH_KEYS; i++)
        rdb_value_free(&loader->records[i].value);
    decoder_free(&loader->decoder);
    stm_thread_destroy(loader->thread);
    free(loader);
    return outcome->error.fault == RDB_FAULT_NONE;
}
