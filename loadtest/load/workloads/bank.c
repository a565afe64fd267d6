/* Transfers between accounts, and an auditor who reads all of them in one block. Whatever the
 * interleaving, the auditor must see the total that the bank opened with. */
#include <inttypes.h>

#include "loadtest/load/workloads/catalog.h"

#define OPEN_ACCOUNT "SET account:__rand_int__ 1000"
#define READ_ACCOUNT "GET account:__rand_int__"

enum {
    OPENING_BALANCE = 1000, /* as in OPEN_ACCOUNT */
    MAX_AMOUNT = 100,       /* amounts vary, so that two torn transfers seldom cancel out */
};

enum {
    MULTI,
    EXEC,
    WITHDRAW,
    DEPOSIT,
    READ,
};

#define BANK_COMMANDS                                              \
    {                                                              \
        [MULTI] = "MULTI", [EXEC] = "EXEC", [READ] = READ_ACCOUNT, \
        [WITHDRAW] = "DECRBY account:__rand_int__ __number__",     \
        [DEPOSIT] = "INCRBY account:__rand_int__ __number__"       \
    }

static int64_t opening_total(const struct stream *stream) {
    return (int64_t)stream->settings.keys * OPENING_BALANCE;
}

static void open_accounts(struct control *control, const struct stream *stream) {
    control_for_keys(control, OPEN_ACCOUNT, stream->settings.keys);
}

/* Each pair of commands is a transfer or two reads. An odd command is a read. */
static void generate_transfers(struct generator *generator) {
    const struct settings *settings = &generator->stream->settings;
    generator_add(generator, MULTI);
    for (uint64_t pair = 0; pair < settings->length / 2; pair++) {
        if (random_fraction(&generator->random) * 100 < settings->read_percent) {
            generator_add(generator, READ);
            generator_add(generator, READ);
            continue;
        }
        int64_t amount = 1 + (int64_t)random_below(&generator->random, MAX_AMOUNT);
        generator_add(generator, WITHDRAW);
        generator_add_number(generator, amount);
        generator_add(generator, DEPOSIT);
        generator_add_number(generator, amount);
    }
    if (settings->length % 2)
        generator_add(generator, READ);
    generator_add(generator, EXEC);
}

static void generate_audit(struct generator *generator) {
    generator_add(generator, MULTI);
    for (uint64_t account = 0; account < generator->stream->settings.keys; account++)
        generator_add_on(generator, READ, account);
    generator_add(generator, EXEC);
}

static enum verdict check_audit(struct generator *generator, struct slice reply) {
    int64_t count, balance, total = 0, expected = opening_total(generator->stream);
    if (!reply_take_array(&reply, &count) || count != (int64_t)generator->stream->settings.keys)
        return generator_reject(generator, "an audit did not get a balance for each account");
    while (count-- > 0) {
        if (!reply_take_decimal(&reply, &balance) || __builtin_add_overflow(total, balance, &total))
            return generator_reject(generator, "an audit met an account with no valid balance");
    }
    if (total != expected)
        return generator_reject(generator, "an audit saw a total of %" PRId64 ", not %" PRId64,
                                total, expected);
    return VERDICT_DONE;
}

static void verify_total(struct control *control, const struct stream *stream,
                         struct completed completed, struct buffer *complaint) {
    (void)completed;
    int64_t total;
    if (!control_sum_keys(control, READ_ACCOUNT, stream->settings.keys, &total))
        buffer_printf(complaint, "an account has no valid balance");
    else if (total != opening_total(stream))
        buffer_printf(complaint, "the bank's total is %" PRId64 ", not %" PRId64, total,
                      opening_total(stream));
}

const struct workload bank_workloads[] = {
    {
        .name = "bank",
        .summary = "transfers in MULTI blocks, beside an auditor",
        .commands = BANK_COMMANDS,
        .defaults = "length=2:reads=0:keys=1000:clients=8",
        .companion = "auditor",
        .prepare = open_accounts,
        .generate = generate_transfers,
        .check = block_check,
        .verify = verify_total,
    },
    {
        .name = "auditor",
        .summary = "reads every account in one block, and checks the total",
        .commands = BANK_COMMANDS,
        .defaults = "keys=1000:clients=1:requests=1000",
        .prepare = open_accounts,
        .generate = generate_audit,
        .check = check_audit,
    },
    {0},
};
