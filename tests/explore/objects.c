/* A value's bytes are its id, once at each end, so that a torn or half-kept value shows. */
#include "tests/explore/objects.h"

#include "base/mem.h"
#include "stm/geometry.h"
#include "tests/explore/verdict.h"

enum {
    SMALL_BYTES = 8,
    LARGE_BYTES = 1100, /* two later steps edit it in place, and the third copies it */
    GROWTH_BYTES = 2,   /* of a patched value: its new last id straddles the old end */
    NAME_BYTES = 2,     /* the key's letter, and whatever byte puts it in its stripe */
    CELL_CANDIDATES = 256,
};

static struct stm_key keys[FIRST_CELL];
static uint64_t *cells[CELLS];
static unsigned stripe_objects[STRIPES];

static void place_keys(const struct stm_map *map) {
    static char names[KEYS][NAME_BYTES];
    for (unsigned object = 0; object < FIRST_CELL; object++) {
        char *name = names[object % KEYS];
        struct slice slice = {name, NAME_BYTES};
        name[0] = (char)('a' + object % KEYS);
        while (stripe_of(stm_hash(map, slice)) != object % KEYS % STRIPES)
            name[1]++;
        keys[object] = (struct stm_key){slice, stm_hash(map, slice), object / KEYS};
        stripe_objects[stripe_of(keys[object].hash)] |= 1U << object;
    }
}

/* A cell's stripe comes from its address, which differs from one process to the next. */
static void place_cells(void) {
    static uint64_t candidates[CELL_CANDIDATES];
    uint64_t *cell = candidates;
    for (unsigned i = 0; i < CELLS; i++) {
        while (stripe_of(cell_hash(cell)) != (i + 1) % STRIPES)
            cell++;
        stripe_objects[(i + 1) % STRIPES] |= 1U << (FIRST_CELL + i);
        cells[i] = cell++;
    }
}

struct stm_map *objects_create_map(void) {
    struct stm_map *map = stm_map_create(DATABASES, &(uint64_t){1});
    if (cells[0] == NULL) {
        place_keys(map);
        place_cells();
    }
    for (unsigned i = 0; i < CELLS; i++)
        *cells[i] = 0;
    stm_map_set_time(map, START_MS);
    return map;
}

const struct stm_key *objects_key(unsigned object) {
    return &keys[object];
}

uint64_t objects_cell_word(unsigned object) {
    return *cells[object - FIRST_CELL];
}

unsigned objects_in_stripe(uint32_t stripe) {
    return stripe_objects[stripe];
}

struct box {
    struct stm_object object;
    uint32_t id;
};

static unsigned live_boxes;

static struct stm_object *copy_box(const struct stm_object *object) {
    struct box *box = mem_alloc(sizeof *box);
    *box = *(const struct box *)object;
    live_boxes++;
    return &box->object;
}

static void destroy_box(struct stm_object *object) {
    live_boxes--;
    free(object);
}

void objects_destroy_map(struct stm_map *map) {
    stm_map_destroy(map);
    if (live_boxes != 0)
        verdict_fail("leak", "a value outlives the map");
}

static uint32_t decode(const char *bytes, size_t size) {
    uint32_t id;
    memcpy(&id, bytes, sizeof id);
    if (memcmp(&id, bytes + size - sizeof id, sizeof id) != 0)
        verdict_fail("illegal-read", "a value is torn");
    return id;
}

static void encode(char *bytes, size_t size, uint32_t id) {
    memcpy(bytes, &id, sizeof id);
    memcpy(bytes + size - sizeof id, &id, sizeof id);
}

static struct datum value_of(const struct stm_entry *entry) {
    if (entry == NULL)
        return (struct datum){0};
    const struct box *box = (const struct box *)stm_entry_object(entry);
    return (struct datum){box ? box->id : decode(stm_entry_value(entry).data, entry->size),
                          entry->has_deadline ? (uint32_t)stm_entry_deadline(entry) : 0};
}

static struct stm_shape shape_of(struct datum value, size_t size) {
    return stm_shape_of(size, value.deadline_ms ? value.deadline_ms : STM_NO_DEADLINE, 0);
}

static void put(struct stm_txn *txn, struct action action) {
    static const struct stm_object_type box_type = {copy_box, destroy_box};
    if (action.verb == VERB_PUT_BOXED) {
        struct box box = {{&box_type}, action.value.id};
        stm_put_object(txn, &keys[action.target], STM_KIND_OBJECT, STM_NO_DEADLINE, &box.object);
        return;
    }
    size_t size = action.verb == VERB_PUT_LARGE ? LARGE_BYTES : SMALL_BYTES;
    encode(stm_put(txn, &keys[action.target], shape_of(action.value, size)), size, action.value.id);
}

/* Both return the id that they found in place. */
static uint32_t edit_bytes(struct stm_txn *txn, struct action action, size_t old_size) {
    size_t size = old_size ? old_size : SMALL_BYTES;
    char *bytes = stm_edit(txn, &keys[action.target], shape_of(action.value, size));
    uint32_t kept_id = old_size ? decode(bytes, old_size) : 0;
    encode(bytes, size, action.value.id);
    return kept_id;
}

static uint32_t patch_bytes(struct stm_txn *txn, struct action action, size_t old_size) {
    size_t size = old_size < LARGE_BYTES ? LARGE_BYTES : old_size + GROWTH_BYTES;
    char *bytes = stm_patch(txn, &keys[action.target], shape_of(action.value, size));
    uint32_t kept_id = old_size ? decode(bytes, old_size) : 0;
    stm_will_change(txn, bytes, sizeof kept_id);
    stm_will_change(txn, bytes + size - sizeof kept_id, sizeof kept_id);
    encode(bytes, size, action.value.id);
    return kept_id;
}

static void edit(struct stm_txn *txn, struct action action) {
    const struct stm_entry *old = stm_read(txn, &keys[action.target]);
    uint32_t old_id = value_of(old).id;
    uint32_t kept_id;
    if (old && stm_entry_object(old)) {
        struct box *box = (struct box *)stm_edit_object(txn, &keys[action.target], old);
        kept_id = box->id;
        box->id = action.value.id;
    } else if (action.verb == VERB_PATCH) {
        kept_id = patch_bytes(txn, action, old ? old->size : 0);
    } else {
        kept_id = edit_bytes(txn, action, old ? old->size : 0);
    }
    if (kept_id != old_id)
        verdict_fail("illegal-read", "an edit did not keep the old value");
}

static void note_key(void *context, const struct stm_entry *entry) {
    uint32_t *found = context;
    uint32_t bit = 1U << (stm_entry_name(entry).data[0] - 'a');
    *found += *found & bit ? 1U << KEYS : bit;
}

/* A key at a time, to try the cursors. */
static uint32_t scan(struct stm_txn *txn, uint32_t db) {
    uint32_t found = 0;
    uint64_t cursor = 0;
    do
        cursor = stm_scan(txn, db, cursor, 1, note_key, &found);
    while (cursor);
    if (found >> KEYS)
        verdict_fail("illegal-read", "a scan met a key twice");
    return found;
}

struct datum objects_perform(struct stm_txn *txn, struct action action) {
    uint64_t *cell = action.target >= FIRST_CELL ? cells[action.target - FIRST_CELL] : NULL;
    switch (action.verb) {
    case VERB_GET:
        return cell ? (struct datum){(uint32_t)stm_cell_read(txn, cell)}
                    : value_of(stm_read(txn, &keys[action.target]));
    case VERB_DELETE:
        return (struct datum){stm_delete(txn, &keys[action.target])};
    case VERB_COUNT:
        return (struct datum){(uint32_t)stm_count(txn, action.target)};
    case VERB_SCAN:
        return (struct datum){scan(txn, action.target)};
    case VERB_FLUSH:
        stm_flush(txn, action.target);
        break;
    case VERB_SWAP:
        stm_swap(txn, 0, 1);
        break;
    case VERB_SAVE:
    case VERB_REVERT:
        break;
    case VERB_EDIT:
    case VERB_PATCH:
        edit(txn, action);
        break;
    default:
        if (cell)
            stm_cell_write(txn, cell, action.value.id);
        else
            put(txn, action);
    }
    return action.value;
}

void objects_walk(struct stm_walk *walk, struct datum *found) {
    for (struct stm_batch batch; stm_walk_next(walk, &batch);) {
        for (size_t i = 0; i < batch.count; i++) {
            unsigned key = (unsigned)(stm_entry_name(batch.entries[i]).data[0] - 'a');
            if (found[batch.db * KEYS + key].id)
                verdict_fail("illegal-read", "a walk met a key twice");
            found[batch.db * KEYS + key] = value_of(batch.entries[i]);
        }
    }
}
