/* Lua scripts: a rate limiter, and long sums over accounts that no request declares. */
#include <inttypes.h>

#include "base/number.h"
#include "loadtest/load/workloads/catalog.h"

#define ACCOUNT_PREFIX "balance:"

#define LIMITER_SCRIPT                                                 \
    "local count = redis.call('INCR', KEYS[1])\n"                      \
    "if count == 1 then redis.call('PEXPIRE', KEYS[1], ARGV[1]) end\n" \
    "return count\n"

/* Reads `count` accounts from `first` on, and increments the hot key before read `conflict`. */
#define SUM_SCRIPT                                                                             \
    "local accounts, first, count = tonumber(ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[3])\n" \
    "local conflict, total = tonumber(ARGV[4]), 0\n"                                           \
    "for i = 0, count - 1 do\n"                                                                \
    "  if i == conflict then redis.call('INCR', 'hot') end\n"                                  \
    "  total = total + tonumber(redis.call('GET', '" ACCOUNT_PREFIX                            \
    "' .. (first + i) % accounts))\n"                                                          \
    "end\n"                                                                                    \
    "return total\n"

#define SUM_COMMAND "EVALSHA __value__ 0 __number__ __number__ __number__ __number__"

enum {
    OPENING_BALANCE = 1000,
    MAX_AMOUNT = 100,
    ACCOUNTS_PER_WRITE = 1000,
    NO_CONFLICT = -1,
};

enum {
    MULTI,
    EXEC,
    WITHDRAW,
    DEPOSIT,
};

static void write_account(struct resp_writer *out, uint64_t account) {
    char name[sizeof ACCOUNT_PREFIX + NUMBER_MAX_CHARS] = ACCOUNT_PREFIX;
    size_t len = strlen(ACCOUNT_PREFIX);
    resp_bulk(out, (struct slice){name, len + number_format(name + len, (int64_t)account)});
}

static void open_accounts(struct control *control, const struct stream *stream) {
    char digits[NUMBER_MAX_CHARS];
    struct slice balance = {digits, number_format(digits, OPENING_BALANCE)};
    for (uint64_t account = 0; account < stream->settings.keys;) {
        uint64_t left = stream->settings.keys - account;
        uint64_t count = left < ACCOUNTS_PER_WRITE ? left : ACCOUNTS_PER_WRITE;
        resp_array(&control->out, 1 + 2 * count);
        resp_text(&control->out, "MSET");
        while (count-- > 0) {
            write_account(&control->out, account++);
            resp_bulk(&control->out, balance);
        }
        control_read(control, "MSET");
    }
}

static void open_accounts_and_hot(struct control *control, const struct stream *stream) {
    open_accounts(control, stream);
    hot_reset(control, stream);
}

/* An audit has no length: it reads every account. */
static uint64_t accounts_summed(const struct settings *settings) {
    return settings->length ? settings->length : settings->keys;
}

static void add_sum(struct generator *generator, int64_t conflict) {
    const struct settings *settings = &generator->stream->settings;
    generator_add(generator, 0);
    generator_add_number(generator, (int64_t)settings->keys);
    generator_add_number(generator, (int64_t)generator_pick_key(generator));
    generator_add_number(generator, (int64_t)accounts_summed(settings));
    generator_add_number(generator, conflict);
}

static void generate_sum(struct generator *generator) {
    add_sum(generator, NO_CONFLICT);
}

static void generate_conflict(struct generator *generator) {
    add_sum(generator, (int64_t)hot_position(&generator->stream->settings));
}

static enum verdict check_sum(struct generator *generator, struct slice reply) {
    int64_t total;
    int64_t expected = (int64_t)accounts_summed(&generator->stream->settings) * OPENING_BALANCE;
    if (!reply_take_integer(&reply, &total))
        return generator_reject(generator, "the script did not return a total");
    if (total != expected)
        return generator_reject(generator, "a script saw a total of %" PRId64 ", not %" PRId64,
                                total, expected);
    return VERDICT_DONE;
}

static enum verdict check_count(struct generator *generator, struct slice reply) {
    int64_t count;
    if (!reply_take_integer(&reply, &count) || count < 1)
        return generator_reject(generator, "the script did not return a count");
    return VERDICT_DONE;
}

static void generate_transfer(struct generator *generator) {
    int64_t amount = 1 + (int64_t)random_below(&generator->random, MAX_AMOUNT);
    generator_add(generator, MULTI);
    for (unsigned command = WITHDRAW; command <= DEPOSIT; command++) {
        generator_add(generator, command);
        write_account(&generator->out, generator_pick_key(generator));
        generator_add_number(generator, amount);
    }
    generator_add(generator, EXEC);
}

const struct workload script_workloads[] = {
    {
        .name = "script-short",
        .summary = "a rate limiter in Lua, pipelined",
        .script = LIMITER_SCRIPT,
        .commands = {"EVALSHA __value__ 1 limit:__rand_int__ 60000"},
        .defaults = "keys=1000000:clients=8:pipeline=50:requests=1000000",
        .check = check_count,
    },
    {
        .name = "report",
        .summary = "a script that sums many accounts, none of them declared",
        .script = SUM_SCRIPT,
        .commands = {SUM_COMMAND},
        .defaults = "length=10000:keys=100000:clients=4:requests=500",
        .prepare = open_accounts,
        .generate = generate_sum,
        .check = check_sum,
    },
    {
        .name = "late-conflict",
        .summary = "report, with one INCR of the key that hot-writer keeps changing",
        .script = SUM_SCRIPT,
        .commands = {SUM_COMMAND},
        .defaults = "length=10000:conflict-at=90:keys=100000:clients=4:requests=500",
        .companion = "hot-writer",
        .companion_defaults = "rate=3000",
        .prepare = open_accounts_and_hot,
        .generate = generate_conflict,
        .check = check_sum,
        .verify = hot_verify,
    },
    {
        .name = "audit",
        .summary = "a script that sums every account, beside transfers",
        .script = SUM_SCRIPT,
        .commands = {SUM_COMMAND},
        .defaults = "keys=10000:clients=4:requests=500",
        .companion = "transfers",
        .prepare = open_accounts,
        .generate = generate_sum,
        .check = check_sum,
    },
    {
        .name = "transfers",
        .summary = "transfers between audit's accounts in MULTI blocks, at a fixed rate",
        .commands = {[MULTI] = "MULTI",
                     [EXEC] = "EXEC",
                     [WITHDRAW] = "DECRBY __number__ __number__",
                     [DEPOSIT] = "INCRBY __number__ __number__"},
        .defaults = "keys=10000:rate=3000:clients=1:pipeline=1000:requests=15000",
        .generate = generate_transfer,
    },
    {0},
};
