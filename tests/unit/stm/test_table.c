/* One stripe's table against an array, with its structure checked after every change. */
#include "stm/table.h"
#include "tests/unit/seed.h"
#include "tests/unit/stm/fixture.h"

enum {
    IDS = 600,
    OPERATIONS_PER_PHASE = 2500,
};

struct model {
    struct table table;
    uint32_t tags[IDS];
    struct stm_entry *entries[IDS];
};

static uint64_t *find(struct model *model, uint32_t id) {
    return table_find(&model->table, model->tags[id], (struct slice){(char *)&id, sizeof id});
}

static void change(struct model *model, uint32_t id, bool is_present) {
    uint64_t *slot = find(model, id);
    assert_ptr_equal(slot ? slot_entry(*slot) : NULL, model->entries[id]);

    struct slice name = {(char *)&id, sizeof id};
    struct stm_entry *entry =
        is_present ? entry_create(name, stm_shape_of(0, STM_NO_DEADLINE, 0), 0, NULL) : NULL;
    if (entry && slot) {
        table_replace(slot, entry);
    } else if (entry) {
        table_insert(&model->table, model->tags[id], entry);
    } else if (slot) {
        table_remove(&model->table, slot);
        table_trim(&model->table);
    }
    entry_release(model->entries[id]);
    model->entries[id] = entry;
    assert_true(table_is_sound(&model->table));
}

static void check_walk_from(struct model *model, uint32_t tag) {
    size_t expected = 0, walked = 0;
    for (uint32_t id = 0; id < IDS; id++)
        expected += model->entries[id] && model->tags[id] >= tag;
    for (uint64_t *slot = table_first(&model->table, tag); slot;
         slot = table_next(&model->table, slot), walked++)
        assert_ptr_equal(slot_entry(*slot), model->entries[entry_id(slot_entry(*slot))]);
    assert_int_equal(walked, expected);
}

static void grow_and_shrink(uint32_t first_tag, uint32_t tag_count) {
    static const unsigned percent_present[] = {95, 5, 50};
    struct random random = seeded_random();
    struct model model = {.tags = {0}};
    for (uint32_t id = 0; id < IDS; id++)
        model.tags[id] = first_tag + random_below(&random, tag_count);

    for (size_t phase = 0; phase < 3; phase++) {
        for (int i = 0; i < OPERATIONS_PER_PHASE; i++) {
            uint32_t id = random_below(&random, IDS);
            change(&model, id, random_below(&random, 100) < percent_present[phase]);
            if (i % 50 == 0)
                check_walk_from(&model, model.tags[id]);
        }
    }
    for (uint32_t id = 0; id < IDS; id++)
        change(&model, id, false);
    assert_null(hint_load(&model.table.slots));
}

static void stays_sound_with_spread_tags(void **state) {
    (void)state;
    grow_and_shrink(0, TAGS);
}

static void stays_sound_when_tags_collide(void **state) {
    (void)state;
    grow_and_shrink(0, 8);
}

static void stays_sound_when_tags_crowd_the_end(void **state) {
    (void)state;
    grow_and_shrink(TAGS - TAGS / 4, TAGS / 4);
}

static void the_checker_notices_disorder(void **state) {
    (void)state;
    struct model model = {.tags = {1, 2}};
    change(&model, 0, true);
    change(&model, 1, true);
    uint64_t *first = find(&model, 0), *second = find(&model, 1), kept = *first;
    *first = *second;
    *second = kept;
    assert_false(table_is_sound(&model.table));
    entry_release(model.entries[0]);
    entry_release(model.entries[1]);
    table_free(&model.table);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(stays_sound_with_spread_tags),
        cmocka_unit_test(stays_sound_when_tags_collide),
        cmocka_unit_test(stays_sound_when_tags_crowd_the_end),
        cmocka_unit_test(the_checker_notices_disorder),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
