/* What the engine's tests share: a map of numbers, a worker, and a rival.
 *
 * The rival is a second stm_thread on the same system thread. A step that does short work through
 * it causes a conflict at an exact point. It is a loop, so it is refused where it would wait.
 */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "stm/stm.h"

enum {
    DATABASES = 3,
    KEY_IDS = 100000, /* a key's name is the four bytes of its id */
    START_MS = 1000000,
    ABSENT = -1,
};

extern struct stm_map *map;
extern struct stm_thread *worker, *rival;
extern struct stm_txn *transaction;
extern unsigned rival_wakes;

int fixture_set_up(void **state);
int fixture_tear_down(void **state);
#define engine_test(name) cmocka_unit_test_setup_teardown(name, fixture_set_up, fixture_tear_down)

struct stm_key key_in(uint32_t db, uint32_t id);
uint32_t entry_id(const struct stm_entry *entry);
int64_t entry_number(const struct stm_entry *entry);

/* In a step or short work. Writing ABSENT deletes. */
int64_t read_in(struct stm_txn *txn, uint32_t db, uint32_t id);
int64_t read_number(struct stm_txn *txn, uint32_t id);
void write_until(struct stm_txn *txn, uint32_t db, uint32_t id, int64_t number,
                 int64_t deadline_ms);
void write_number(struct stm_txn *txn, uint32_t id, int64_t number);

/* The rival's short work. Only rival_try_write() may be refused. */
bool rival_try_write(uint32_t id, int64_t number);
void rival_write(uint32_t id, int64_t number);
void rival_write_until(uint32_t db, uint32_t id, int64_t number, int64_t deadline_ms);
int64_t rival_read_in(uint32_t db, uint32_t id);
int64_t rival_read(uint32_t id);

/* Starts, runs and finishes a program. It may be called from a step of another. */
enum stm_outcome run_program(struct stm_program program);

uint64_t counter(enum stm_counter which);
uint64_t rollbacks_for(enum stm_reason reason);
