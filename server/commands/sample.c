#include "server/commands/sample.h"

#include "server/commands/argument.h"

#define GOLDEN_RATIO_FRACTION UINT64_C(0x9e3779b97f4a7c15) /* of 2^64 */

enum {
    BULK_MIN_BYTES = sizeof "$0\r\n\r\n" - 1
};

/* The map's keyed hash of a counter: a stream for each thread, with nothing more to seed. */
uint64_t sample_below(const struct stm_map *map, uint64_t bound) {
    static _Thread_local uint64_t draws;
    uint64_t input[] = {(uintptr_t)&draws, draws++};
    return stm_hash(map, (struct slice){(const char *)input, sizeof input}) % bound;
}

bool sample_parse(struct call *call, const char *values_word, struct sample *sample) {
    size_t argc = call_argc(call);
    *sample = (struct sample){.has_count = argc > 2, .with_values = argc > 3};
    if (sample->with_values && values_word == NULL) {
        reply_syntax_error(call);
        return false;
    }
    if (sample->has_count &&
        !argument_in_range(call, 2, -INT64_MAX, INT64_MAX, NULL, &sample->count))
        return false;
    if (!sample->with_values)
        return true;

    if (argc > 4 || !argument_is(call, 3, values_word)) {
        reply_syntax_error(call);
        return false;
    }
    if (sample->count < -INT64_MAX / 2 || sample->count > INT64_MAX / 2) {
        resp_error(call->out, "ERR value is out of range");
        return false;
    }
    return true;
}

struct drawing {
    struct call *call;
    const void *collection;
    size_t size;
    sample_write_fn *write;
    bool with_values;
};

/* RESP3 nests each name with its value, and RESP2 lists them in turn. */
static void write_header(const struct drawing *drawing, size_t count) {
    struct resp_writer *out = drawing->call->out;
    resp_array(out, drawing->with_values && out->version == RESP2 ? 2 * count : count);
}

static void write_element(const struct drawing *drawing, size_t rank) {
    struct resp_writer *out = drawing->call->out;
    if (drawing->with_values && out->version == RESP3)
        resp_array(out, 2);
    drawing->write(out, drawing->collection, rank, drawing->with_values);
}

/* The collection's size does not bound this reply, so a setting does. */
static void draw_with_repeats(const struct drawing *drawing, size_t count) {
    struct call *call = drawing->call;
    struct buffer *reply = &call->out->buffer;
    size_t max_bytes = (size_t)config_value(&call->config->proto_max_bulk_bytes);
    size_t start = reply->len;

    write_header(drawing, count);
    for (size_t left = count; left > 0; left--) {
        size_t written = reply->len - start;
        if (written > max_bytes || left > (max_bytes - written) / BULK_MIN_BYTES) {
            reply->len = start;
            resp_error(call->out,
                       "ERR value is out of range, the reply would exceed proto-max-bulk-len");
            return;
        }
        write_element(drawing, sample_below(stm_txn_map(call->txn), drawing->size));
    }
}

/* A place in a deck of ranks that has been touched. The others still hold their own number. */
struct card {
    size_t place_plus_one; /* 0 in a free slot */
    size_t rank;
};

/* The first places are touched in order. Unless scattered, they would make one long run to probe.
 */
static size_t *card_at(struct card *slots, size_t slot_count, size_t place) {
    uint64_t fraction = place * GOLDEN_RATIO_FRACTION;
    size_t slot = (size_t)((unsigned __int128)fraction * slot_count >> 64);
    while (slots[slot].place_plus_one != 0 && slots[slot].place_plus_one != place + 1)
        slot = (slot + 1) % slot_count;
    if (slots[slot].place_plus_one == 0)
        slots[slot] = (struct card){place + 1, place};
    return &slots[slot].rank;
}

/* The first steps of a Fisher-Yates shuffle, in memory that follows the count and not the size. */
static void draw_distinct(const struct drawing *drawing, size_t count) {
    struct stm_txn *txn = drawing->call->txn;
    size_t slot_count = 4 * count; /* each step touches two places */
    struct card *slots = stm_scratch(txn, slot_count * sizeof *slots);
    memset(slots, 0, slot_count * sizeof *slots);

    write_header(drawing, count);
    for (size_t i = 0; i < count; i++) {
        size_t place = i + sample_below(stm_txn_map(txn), drawing->size - i);
        size_t *drawn = card_at(slots, slot_count, place);
        write_element(drawing, *drawn);
        *drawn = *card_at(slots, slot_count, i);
    }
}

void sample_reply(struct call *call, const struct sample *sample, const void *collection,
                  size_t size, sample_write_fn *write) {
    struct drawing drawing = {call, collection, size, write, sample->with_values};
    if (!sample->has_count && size == 0) {
        resp_null(call->out);
    } else if (!sample->has_count) {
        write_element(&drawing, sample_below(stm_txn_map(call->txn), size));
    } else if (size == 0 || sample->count == 0) {
        resp_array(call->out, 0);
    } else if (sample->count < 0) {
        draw_with_repeats(&drawing, (size_t)-sample->count);
    } else if ((size_t)sample->count < size) {
        draw_distinct(&drawing, (size_t)sample->count);
    } else {
        write_header(&drawing, size);
        for (size_t rank = 0; rank < size; rank++)
            write_element(&drawing, rank);
    }
}
