#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#include <cmocka.h>

#include "tests/explore/history.h"

static const char *const names[] = {"x", "y", "z"};
static struct history history;
static unsigned order[HISTORY_MAX_TXNS];

static unsigned find_txn(const char **at, uint32_t event) {
    char *end;
    unsigned number = (unsigned)strtoul(*at, &end, 10);
    unsigned part = *end == '.' ? (unsigned)strtoul(end + 1, &end, 10) : 0;
    *at = end;
    for (unsigned txn = 0; txn < history.txn_count; txn++) {
        if (history.txns[txn].number == number && history.txns[txn].part == part)
            return txn;
    }
    return history_add_txn(&history, (struct history_txn){number, part, event, UINT32_MAX});
}

static void add_read(char kind, unsigned txn, unsigned object, uint32_t id) {
    unsigned version = history.latest[object];
    while (kind == 's' && version > 0 && history.versions[object][version].value.id != id)
        version--;
    history_add_read(&history, (struct history_read){txn, object, version, {id}, kind == 'p'});
}

/* The paper's notation: r1(x,0), w1(x,5), c1, a1. Beside it, s1(x,0) reads from a snapshot, and
 * p1(x,1) learns only that x is present. */
static void parse(const char *at) {
    struct {
        uint32_t id;
        bool is_set;
    } writes[HISTORY_MAX_TXNS][3] = {0};
    history_reset(&history, names);
    for (uint32_t event = 1; *at; event++, at += strspn(at, ") ")) {
        char kind = *at++;
        unsigned txn = find_txn(&at, event);
        if (kind == 'c' || kind == 'a') {
            history.txns[txn].ended = event;
            for (unsigned object = 0; kind == 'c' && object < 3; object++) {
                if (writes[txn][object].is_set)
                    history_add_version(&history, txn, object,
                                        (struct datum){writes[txn][object].id});
            }
            continue;
        }
        char *end;
        unsigned object = (unsigned)(at[1] - 'x');
        uint32_t id = (uint32_t)strtoul(at + 3, &end, 10);
        at = end;
        if (kind == 'w') {
            writes[txn][object].id = id;
            writes[txn][object].is_set = true;
        } else {
            add_read(kind, txn, object, id);
        }
    }
}

static void expect_verdict(enum history_verdict verdict, const char *reason) {
    struct buffer why = {0};
    assert_int_equal(history_check(&history, order, &why), verdict);
    assert_string_equal(buffer_slice(&why).data, reason);
    buffer_free(&why);
}

static void expect_opaque(const char *text) {
    parse(text);
    expect_verdict(HISTORY_OPAQUE, "");
}

static void expect_illegal(const char *text, const char *reason) {
    parse(text);
    expect_verdict(HISTORY_ILLEGAL_READ, reason);
}

static void expect_cycle(const char *text, const char *cycle) {
    parse(text);
    expect_verdict(HISTORY_CYCLE, cycle);
}

#define TEST(name) static void name(__attribute__((unused)) void **state)
#define H1 "r1(x,0) r1(y,0) r2(x,0) r1(z,0) w2(y,5) c2 w1(x,5)"
#define H2 "r1.1(x,0) r1.1(y,0) r2.1(x,0) r1.1(z,0) w2.1(y,5) c2.1 w1.1(x,5) a1.1 r1.2(x,0) "

TEST(the_papers_h1_is_opaque_while_t1_is_live) {
    expect_opaque(H1);
}

TEST(the_papers_h1_has_a_cycle_if_t1_goes_on_without_rolling_back) {
    expect_cycle(H1 " c1", "T1 -rw(y)-> T2 -rw(x)-> T1");
    expect_cycle(H1 " r1(y,5)", "T1 -rw(y)-> T2 -wr(y)-> T1");
}

TEST(the_papers_h2_is_opaque_with_the_writer_between_the_two_parts) {
    expect_opaque(H2 "r1.2(y,5)");
    assert_memory_equal(order, ((unsigned[]){0, 1, 2}), 3 * sizeof order[0]);
}

TEST(the_papers_h2_as_misprinted_is_illegal) {
    expect_illegal(H2 "r1.2(y,10)", "T1.2 read y as 10, but it held 5");
}

TEST(a_rollback_that_keeps_a_spoiled_read_is_illegal) {
    expect_illegal(H2 "r1.2(y,0)", "T1.2 read y as 0, but it held 5");
}

TEST(reading_an_uncommitted_or_aborted_write_is_illegal) {
    expect_illegal("w1(x,1) r2(x,1) c1 c2", "T2 read x as 1, but it held 0");
    expect_illegal("w1(x,1) a1 r2(x,1) c2", "T2 read x as 1, but it held 0");
}

TEST(a_lost_update_is_a_cycle) {
    expect_cycle("r1(x,0) r2(x,0) w1(x,1) c1 w2(x,2) c2", "T1 -ww(x)-> T2 -rw(x)-> T1");
}

TEST(a_torn_view_is_a_cycle_even_in_a_part_that_is_rolled_back) {
    expect_cycle("r1.1(x,0) w2(x,1) w2(y,1) c2 r1.1(y,1) a1.1", "T1.1 -rw(x)-> T2 -wr(y)-> T1.1");
}

TEST(real_time_order_can_close_a_cycle) {
    expect_cycle("r1(x,0) w2(x,1) c2 w3(y,1) c3 r1(y,1)",
                 "T1 -rw(x)-> T2 -real time-> T3 -wr(y)-> T1");
    expect_opaque("r1(x,0) w3(y,1) w2(x,1) c2 c3 r1(y,1)");
}

TEST(a_snapshot_may_read_old_versions_of_one_moment) {
    expect_opaque("s1(x,0) w2(x,1) w2(y,1) c2 s1(y,0) c1");
    expect_cycle("s1(z,0) w2(x,1) w2(y,1) c2 s1(x,1) s1(y,0) c1", "T1 -rw(y)-> T2 -wr(x)-> T1");
}

TEST(a_snapshot_may_not_be_older_than_its_transaction) {
    expect_cycle("w1(x,1) c1 s2(x,0) c2", "T1 -real time-> T2 -rw(x)-> T1");
}

TEST(two_snapshots_may_not_disagree_on_the_order_of_two_writes) {
    expect_cycle("s1(z,0) s2(z,0) w3(x,1) w4(y,1) c3 c4 s1(x,1) s1(y,0) s2(x,0) s2(y,1)",
                 "T1 -rw(y)-> T4 -wr(y)-> T2 -rw(x)-> T3 -wr(x)-> T1");
}

TEST(an_insert_spoils_a_count_and_a_new_value_does_not) {
    expect_cycle("p1(x,0) w2(x,1) w2(y,1) c2 r1(y,1)", "T1 -rw(x)-> T2 -wr(y)-> T1");
    expect_opaque("w3(x,7) c3 p1(x,1) w2(x,1) w2(y,1) c2 r1(y,1)");
}

TEST(a_version_is_absent_only_after_its_deadline) {
    parse("w1(x,1) c1 r2(x,0) c2");
    history.versions[0][1].value.deadline_ms = 5;
    history.txns[1].now_ms = 6;
    expect_verdict(HISTORY_OPAQUE, "");
    history.txns[1].now_ms = 5;
    expect_verdict(HISTORY_ILLEGAL_READ,
                   "T2 read x as 0, but it held 1 until 5, and the time was 5");
}

TEST(reads_are_carried_past_a_swap_only_if_it_brought_them_all_back) {
    parse("w1(x,1) c1 r2(x,1) w3(x,2) c3 w4(x,1) w4(y,4) c4 r2(y,4) c2");
    expect_verdict(HISTORY_CYCLE, "T2 -rw(x)-> T3 -ww(x)-> T4 -wr(y)-> T2");
    history_carry_reads(&history, 0, 3);
    expect_verdict(HISTORY_OPAQUE, "");

    parse("w1(x,1) c1 r2(x,1) r2(z,0) w3(x,2) c3 w4(x,1) w4(y,4) w4(z,4) c4 r2(y,4) c2");
    history_carry_reads(&history, 0, 3);
    assert_int_equal(history.reads[0].version, 1);
    expect_verdict(HISTORY_CYCLE, "T2 -rw(z)-> T4 -wr(y)-> T2");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_papers_h1_is_opaque_while_t1_is_live),
        cmocka_unit_test(the_papers_h1_has_a_cycle_if_t1_goes_on_without_rolling_back),
        cmocka_unit_test(the_papers_h2_is_opaque_with_the_writer_between_the_two_parts),
        cmocka_unit_test(the_papers_h2_as_misprinted_is_illegal),
        cmocka_unit_test(a_rollback_that_keeps_a_spoiled_read_is_illegal),
        cmocka_unit_test(reading_an_uncommitted_or_aborted_write_is_illegal),
        cmocka_unit_test(a_lost_update_is_a_cycle),
        cmocka_unit_test(a_torn_view_is_a_cycle_even_in_a_part_that_is_rolled_back),
        cmocka_unit_test(real_time_order_can_close_a_cycle),
        cmocka_unit_test(a_snapshot_may_read_old_versions_of_one_moment),
        cmocka_unit_test(a_snapshot_may_not_be_older_than_its_transaction),
        cmocka_unit_test(two_snapshots_may_not_disagree_on_the_order_of_two_writes),
        cmocka_unit_test(an_insert_spoils_a_count_and_a_new_value_does_not),
        cmocka_unit_test(a_version_is_absent_only_after_its_deadline),
        cmocka_unit_test(reads_are_carried_past_a_swap_only_if_it_brought_them_all_back),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
