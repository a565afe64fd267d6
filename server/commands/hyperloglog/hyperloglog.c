/* Commands that count distinct elements approximately. */
#include "server/commands/events.h"
#include "server/commands/families.h"
#include "server/commands/lookup.h"
#include "server/commands/table.h"
#include "server/values/hyperloglog/sketch.h"
#include "server/values/string_value.h"

static bool reply_corrupt(struct call *call) {
    resp_error(call->out, "INVALIDOBJ Corrupted HLL object detected");
    return false;
}

static bool lookup_sketch(struct call *call, const struct stm_key *key, enum lookup_purpose purpose,
                          const struct stm_entry **entry) {
    if (!lookup_typed(call, key, purpose, TYPE_STRING, entry))
        return false;
    if (*entry == NULL || sketch_has_valid_header(string_bytes(*entry)))
        return true;
    resp_error(call->out, "WRONGTYPE Key is not a valid HyperLogLog string value.");
    return false;
}

static struct slice sketch_of(const struct stm_entry *entry) {
    return entry ? string_bytes(entry) : sketch_empty();
}

/* A copy to change, so that a sketch that turns out to be corrupt stays as it was. */
static bool draft(struct call *call, const struct stm_entry *entry, struct sketch *sketch) {
    struct slice bytes = sketch_of(entry);
    if (bytes.len > SKETCH_MAX_BYTES)
        return false;
    *sketch = (struct sketch){
        .bytes = memcpy(stm_scratch(call->txn, SKETCH_MAX_BYTES), bytes.data, bytes.len),
        .len = bytes.len,
        .sparse_max_bytes = (size_t)config_value(&call->config->hll_sparse_max_bytes),
    };
    return true;
}

static void store(struct call *call, const struct stm_key *key, const struct stm_entry *entry,
                  struct sketch *sketch) {
    sketch_mark_changed(sketch);
    string_put(call->txn, key, (struct slice){sketch->bytes, sketch->len}, KIND_STRING_EDITED,
               value_kept_deadline(entry));
}

static bool add_elements(struct call *call, size_t first, struct sketch *sketch) {
    for (size_t i = first; i < call_argc(call); i++) {
        if (!sketch_add(sketch, sketch_observe(call_arg(call, i))))
            return false;
    }
    return true;
}

/* Most elements change nothing in a dense sketch, and it is edited only from the first that does.
 */
static bool add_to_dense(struct call *call, const struct stm_key *key,
                         const struct stm_entry *entry) {
    for (size_t i = 2; i < call_argc(call); i++) {
        struct observation observation = sketch_observe(call_arg(call, i));
        if (sketch_dense_rank(string_bytes(entry).data, observation.index) < observation.rank) {
            struct sketch sketch = {string_edit(call->txn, key, entry, 0), SKETCH_DENSE_BYTES};
            stm_will_change(call->txn, sketch.bytes, SKETCH_DENSE_BYTES);
            add_elements(call, i, &sketch);
            return true;
        }
    }
    return false;
}

static void run_pfadd(struct call *call) {
    struct stm_key key = call_key(call, 1);
    const struct stm_entry *entry;
    if (!lookup_sketch(call, &key, LOOKUP_TO_WRITE, &entry))
        return;

    bool has_changed;
    struct sketch sketch;
    if (sketch_is_dense(sketch_of(entry))) {
        has_changed = add_to_dense(call, &key, entry);
    } else if (draft(call, entry, &sketch) && add_elements(call, 2, &sketch)) {
        has_changed = sketch.has_changed || entry == NULL;
        if (has_changed)
            store(call, &key, entry, &sketch);
    } else {
        reply_corrupt(call);
        return;
    }
    if (has_changed)
        call_notify(call, EVENT_STRING, "pfadd", &key);
    resp_integer(call->out, has_changed);
}

struct sketch_union {
    uint8_t registers[SKETCH_REGISTERS];
    bool has_dense;
};

static bool unite_keys(struct call *call, struct sketch_union *all) {
    *all = (struct sketch_union){0};
    for (size_t i = 1; i < call_argc(call); i++) {
        struct stm_key key = call_key(call, i);
        const struct stm_entry *entry;
        if (!lookup_sketch(call, &key, LOOKUP_TO_READ, &entry))
            return false;
        if (!sketch_merge_into(sketch_of(entry), all->registers))
            return reply_corrupt(call);
        all->has_dense |= sketch_is_dense(sketch_of(entry));
    }
    return true;
}

/* Unlike Redis it never writes the count back, so that it stays a read and conflicts with none. */
static void run_pfcount(struct call *call) {
    if (call_argc(call) > 2) {
        struct sketch_union all;
        if (unite_keys(call, &all))
            resp_integer(call->out, sketch_count_registers(all.registers));
        return;
    }
    struct stm_key key = call_key(call, 1);
    const struct stm_entry *entry;
    int64_t count;
    if (!lookup_sketch(call, &key, LOOKUP_TO_READ, &entry))
        return;
    if (sketch_count(sketch_of(entry), &count))
        resp_integer(call->out, count);
    else
        reply_corrupt(call);
}

static void run_pfmerge(struct call *call) {
    struct sketch_union all;
    if (!unite_keys(call, &all))
        return;

    struct stm_key key = call_key(call, 1);
    const struct stm_entry *entry = lookup_any(call, &key, LOOKUP_TO_WRITE);
    struct sketch sketch;
    bool is_sound = draft(call, entry, &sketch) && (!all.has_dense || sketch_make_dense(&sketch));
    for (uint32_t index = 0; is_sound && index < SKETCH_REGISTERS; index++) {
        if (all.registers[index])
            is_sound = sketch_add(&sketch, (struct observation){index, all.registers[index]});
    }
    if (!is_sound) {
        reply_corrupt(call);
        return;
    }
    store(call, &key, entry, &sketch);
    call_notify(call, EVENT_STRING, "pfadd", &key);
    resp_ok(call->out);
}

static const struct command family[] = {
    {"pfadd", run_pfadd, -2, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_HYPERLOGLOG,
     .keys = {1, 1, 1, KEY_RW | KEY_INSERT}, .group = "hyperloglog", .since = "2.8.9",
     .syntax = "key [element]...", .summary = "Counts elements into a HyperLogLog sketch."},
    {"pfcount", run_pfcount, -2, ROUTE_SHORT, CMD_READONLY, ACL_HYPERLOGLOG,
     .keys = {1, -1, 1, KEY_RW | KEY_ACCESS}, .group = "hyperloglog", .since = "2.8.9",
     .syntax = "key...", .summary = "Estimates how many distinct elements the sketches have seen."},
    {"pfmerge", run_pfmerge, -2, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM, ACL_HYPERLOGLOG,
     .keys = {1, -1, 1, KEY_RW | KEY_ACCESS | KEY_INSERT, KEY_RO | KEY_ACCESS},
     .group = "hyperloglog", .since = "2.8.9", .syntax = "destkey [sourcekey]...",
     .summary = "Adds to a sketch all that others have seen."},
    {0},
};

void commands_register_hyperloglog(void) {
    command_table_add(family);
}
