#include "server/migration/transfer.h"

#include "server/commands/conditions.h"
#include "server/commands/events.h"
#include "server/commands/guard.h"
#include "server/commands/record.h"
#include "server/exec/commit_stream.h"
#include "server/exec/hub.h"
#include "server/host/clock.h"
#include "server/storage/rdb/payload.h"

enum {
    MOST_ROUNDS = 16,
    MOST_REFUSED_LOCKS = 16,
};

enum standing {
    IN_STEP, /* the target has `entry`, or nothing of ours if that is NULL */
    TO_SEND,
    REFUSED,
};

struct cargo {
    struct stm_key key;
    struct stm_entry *entry; /* held; NULL if the key was absent */
    enum standing standing;
    bool has_arrived; /* some version of it is at the target */
};

struct transfer {
    struct courier *courier;
    const struct order *order;
    struct cargo *cargo;
    struct stm_intent *intents;
    int64_t now_ms; /* when the keys were last looked at */
};

static void on_ended(void *context, const struct stm_key *key, uint8_t kind, bool has_expired) {
    events_note_ended(context, key, kind, has_expired);
}

void courier_init(struct courier *courier, struct stm_map *map, struct hub *hub,
                  const struct config *config, struct bell *bell) {
    courier->map = map;
    courier->engine = stm_thread_create(map, STM_WORKER, NULL, NULL);
    outbox_init(&courier->outbox, hub, config);
    target_init(&courier->target, bell);
    stm_thread_observe(courier->engine, (struct stm_observer){.ended = on_ended,
                                                              .context = &courier->outbox.effects});
}

void courier_free(struct courier *courier) {
    stm_thread_destroy(courier->engine);
    outbox_free(&courier->outbox);
    target_free(&courier->target);
}

/* ---- Under the keys' locks ---- */

/* Having been refused for long, it overtakes reservations, as a client's short work does. */
static struct stm_txn *lock_keys(struct transfer *transfer) {
    struct courier *courier = transfer->courier;
    size_t count = transfer->order->key_count;
    for (int refusals = 0;; refusals++) {
        for (size_t i = 0; i < count; i++)
            transfer->intents[i] =
                (struct stm_intent){transfer->cargo[i].key.hash,
                                    !transfer->order->copies && refusals < MOST_REFUSED_LOCKS};
        stm_map_set_time(courier->map, clock_unix_ms());
        struct stm_txn *txn = stm_short_begin(courier->engine, transfer->intents, count, NULL);
        if (txn)
            return txn;
        stm_thread_wait(courier->engine);
    }
}

static void unlock_keys(struct courier *courier, struct stm_txn *txn) {
    if (courier->outbox.effects.staged.len)
        outbox_commit(&courier->outbox, txn);
    stm_short_end(txn);
    outbox_forward_ready(&courier->outbox);
    outbox_ring(&courier->outbox);
}

/* Returns whether anything is left to send. Keys that are missing while the data is being replaced
 * must not be taken for deleted. */
static bool look_for_changes(struct transfer *transfer, struct stm_txn *txn) {
    if (guard_is_up(GUARD_NO_DATA)) {
        target_blame(&transfer->courier->target,
                     conditions_refusal(CONDITION_LOADING, 0, CMD_LOADING));
        return false;
    }
    bool has_work = false;
    for (size_t i = 0; i < transfer->order->key_count; i++) {
        struct cargo *cargo = &transfer->cargo[i];
        struct stm_entry *entry = (struct stm_entry *)stm_read(txn, &cargo->key);
        if (entry != cargo->entry && cargo->standing != REFUSED) {
            entry_release(cargo->entry);
            cargo->entry = entry_retain(entry);
            cargo->standing = TO_SEND;
        }
        has_work |= cargo->standing == TO_SEND;
    }
    transfer->now_ms = stm_now(txn);
    return has_work;
}

/* The server may have begun to fail over, or lost its disk, since it accepted the request. */
static void delete_delivered(struct transfer *transfer, struct stm_txn *txn) {
    struct effects *effects = &transfer->courier->outbox.effects;
    const char *refusal = conditions_refusal(atomic_load(&effects->hub->conditions), CMD_WRITE, 0);
    refusal = refusal ? refusal : guard_refusal_to_write();
    if (refusal) {
        target_blame(&transfer->courier->target, refusal);
        return;
    }
    for (size_t i = 0; i < transfer->order->key_count; i++) {
        const struct stm_key *key = &transfer->cargo[i].key;
        if (transfer->cargo[i].standing != IN_STEP || !stm_delete(txn, key))
            continue;
        if (record_is_on())
            record_extra(effects, key->db, 0, (struct slice[]){slice_of("DEL"), key->name}, 2);
        if (events_are_on(effects->config, EVENT_GENERIC))
            events_stage(effects, "del", key);
    }
}

/* ---- With no lock ---- */

static void send_cargo(struct transfer *transfer, const struct cargo *cargo) {
    struct target *target = &transfer->courier->target;
    if (cargo->entry == NULL) {
        target_send(target, (struct slice[]){slice_of("DEL"), cargo->key.name}, 2);
        return;
    }
    int64_t deadline_ms = value_deadline(cargo->entry);
    int64_t left_ms = deadline_ms > transfer->now_ms ? deadline_ms - transfer->now_ms : 1;
    struct buffer payload = payload_dump(cargo->entry, transfer->now_ms);
    struct slice argv[] = {slice_of("RESTORE"), cargo->key.name,
                           RECORD_NUMBER(deadline_ms == STM_NO_DEADLINE ? 0 : left_ms),
                           buffer_slice(&payload), slice_of("REPLACE")};
    target_send(target, argv, transfer->order->replaces || cargo->has_arrived ? 5 : 4);
    buffer_free(&payload);
}

static void send_round(struct transfer *transfer) {
    struct target *target = &transfer->courier->target;
    for (size_t i = 0; i < transfer->order->key_count && target_is_open(target); i++) {
        if (transfer->cargo[i].standing == TO_SEND)
            send_cargo(transfer, &transfer->cargo[i]);
    }
    for (size_t i = 0; i < transfer->order->key_count; i++) {
        struct cargo *cargo = &transfer->cargo[i];
        if (cargo->standing != TO_SEND)
            continue;
        cargo->standing = target_receive(target) ? IN_STEP : REFUSED;
        cargo->has_arrived = cargo->entry != NULL;
    }
}

static void send_until_in_step(struct transfer *transfer) {
    struct courier *courier = transfer->courier;
    bool is_over = false;
    for (int round = 1; !is_over; round++) {
        send_round(transfer);
        if (transfer->order->copies)
            return;
        struct stm_txn *txn = lock_keys(transfer);
        bool has_work = look_for_changes(transfer, txn);
        if (has_work && round == MOST_ROUNDS)
            target_blame(&courier->target, "TRYAGAIN A key kept changing while it was being sent. "
                                           "It is still here, and the target has an older copy");
        is_over = !has_work || round == MOST_ROUNDS;
        if (is_over)
            delete_delivered(transfer, txn);
        unlock_keys(courier, txn);
    }
}

static bool holds_any(const struct transfer *transfer) {
    for (size_t i = 0; i < transfer->order->key_count; i++) {
        if (transfer->cargo[i].entry)
            return true;
    }
    return false;
}

uint64_t transfer_run(struct courier *courier, const struct order *order, uint32_t db,
                      struct resp_writer *out) {
    struct transfer transfer = {courier, order,
                                mem_alloc_zeroed(order->key_count + 1, sizeof(struct cargo)),
                                mem_alloc_zeroed(order->key_count + 1, sizeof(struct stm_intent))};
    for (size_t i = 0; i < order->key_count; i++)
        transfer.cargo[i].key =
            (struct stm_key){order->keys[i], stm_hash(courier->map, order->keys[i]), db};

    courier->target.error.len = 0;
    struct stm_txn *txn = lock_keys(&transfer);
    bool has_work = look_for_changes(&transfer, txn);
    unlock_keys(courier, txn);
    if (has_work && target_open(&courier->target, order))
        send_until_in_step(&transfer);

    if (courier->target.error.len)
        resp_error(out, "%s", courier->target.error.data);
    else
        resp_simple(out, holds_any(&transfer) ? "OK" : "NOKEY");

    for (size_t i = 0; i < order->key_count; i++)
        entry_release(transfer.cargo[i].entry);
    free(transfer.cargo);
    free(transfer.intents);
    commit_stream_pump(courier->outbox.effects.hub->stream);
    return outbox_take_awaited(&courier->outbox, courier->engine);
}
