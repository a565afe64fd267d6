#include "tests/explore/serial.h"

#include "tests/explore/verdict.h"

static struct datum get(const struct serial *serial, unsigned object) {
    return datum_at(serial->values[object], serial->is_own[object] ? 0 : serial->now_ms);
}

static void put(struct serial *serial, unsigned object, struct datum value, bool is_own) {
    serial->values[object] = value;
    serial->is_own[object] = is_own;
}

static uint32_t present_keys(const struct serial *serial, unsigned db) {
    uint32_t keys = 0;
    for (unsigned key = 0; key < KEYS; key++)
        keys |= (uint32_t)(get(serial, db * KEYS + key).id != 0) << key;
    return keys;
}

static struct datum perform(void *store, struct action action) {
    struct serial *serial = store;
    struct datum answer = {0};
    switch (action.verb) {
    case VERB_GET:
        return get(serial, action.target);
    case VERB_DELETE:
        answer.id = get(serial, action.target).id != 0;
        put(serial, action.target, (struct datum){0}, true);
        break;
    case VERB_COUNT:
        answer.id = (uint32_t)__builtin_popcount(present_keys(serial, action.target));
        break;
    case VERB_SCAN:
        answer.id = present_keys(serial, action.target);
        break;
    case VERB_FLUSH:
        for (unsigned key = 0; key < KEYS; key++)
            put(serial, action.target * KEYS + key, (struct datum){0}, true);
        break;
    case VERB_SAVE:
        memcpy(serial->saved_values, serial->values, sizeof serial->values);
        memcpy(serial->saved_is_own, serial->is_own, sizeof serial->is_own);
        break;
    case VERB_REVERT:
        memcpy(serial->values, serial->saved_values, sizeof serial->values);
        memcpy(serial->is_own, serial->saved_is_own, sizeof serial->is_own);
        break;
    case VERB_SWAP:
        for (unsigned key = 0; key < KEYS; key++) {
            struct datum value = serial->values[key];
            bool is_own = serial->is_own[key];
            put(serial, key, serial->values[KEYS + key], serial->is_own[KEYS + key]);
            put(serial, KEYS + key, value, is_own);
        }
        break;
    default:
        put(serial, action.target, action.value, true);
    }
    return answer;
}

void serial_run(struct serial *serial, const struct job *job, uint32_t now_ms,
                const struct locals *locals) {
    struct locals own[MAX_STEPS];
    serial->now_ms = now_ms;
    memset(serial->is_own, 0, sizeof serial->is_own);
    for (unsigned step = 0; step < job->step_count; step++) {
        if (!program_step(job, step, own, job->kind == JOB_SHORT ? now_ms : 0, perform, serial) ||
            own[step].digest != locals[step].digest)
            verdict_fail("serial", "step %u of T%u goes otherwise in a serial run", step,
                         job->number);
    }
}
