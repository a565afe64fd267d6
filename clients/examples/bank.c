/* Moves money between two accounts, unless that would overdraw one.
 *
 *   cc bank.c $(pkg-config --cflags --libs capr-client) -o bank
 *   ./bank PORT PAYER PAYEE AMOUNT
 */
#include <capr/client.h>
#include <stdio.h>
#include <stdlib.h>

struct transfer {
    const char *payer, *payee;
    long long amount;
    long long left;
};

static enum capr_client_next pay_in(struct capr_client_txn *txn, void *state) {
    const struct transfer *transfer = state;
    const redisReply *reply =
        capr_client_command(txn, "INCRBY %s %lld", transfer->payee, transfer->amount);
    return reply && reply->type == REDIS_REPLY_INTEGER ? CAPR_CLIENT_NEXT : CAPR_CLIENT_CANCEL;
}

static enum capr_client_next pay_out(struct capr_client_txn *txn, void *state) {
    struct transfer *transfer = state;
    const redisReply *reply =
        capr_client_command(txn, "DECRBY %s %lld", transfer->payer, transfer->amount);
    if (reply == NULL || reply->type != REDIS_REPLY_INTEGER)
        return CAPR_CLIENT_CANCEL;
    transfer->left = reply->integer;
    return transfer->left >= 0 ? CAPR_CLIENT_NEXT : CAPR_CLIENT_CANCEL;
}

int main(int argc, char **argv) {
    if (argc != 5) {
        fputs("usage: bank PORT PAYER PAYEE AMOUNT\n", stderr);
        return EXIT_FAILURE;
    }
    redisContext *connection = redisConnect("127.0.0.1", (int)strtol(argv[1], NULL, 10));
    if (connection == NULL)
        return EXIT_FAILURE;

    struct transfer transfer = {argv[2], argv[3], strtoll(argv[4], NULL, 10), 0};
    capr_client_step *const steps[] = {pay_in, pay_out};
    struct capr_client_plan plan = {
        .steps = steps, .step_count = 2, .state = &transfer, .state_size = sizeof transfer};
    struct capr_client_report report;
    enum capr_client_outcome outcome = capr_client_transact(connection, &plan, &report);
    redisFree(connection);

    if (outcome == CAPR_CLIENT_COMMITTED) {
        printf("paid, leaving %lld\n", transfer.left);
    } else if (outcome == CAPR_CLIENT_CANCELLED) {
        puts("declined");
    } else {
        fprintf(stderr, "%s: %s\n", outcome == CAPR_CLIENT_UNKNOWN ? "perhaps paid" : "not paid",
                report.error);
        return EXIT_FAILURE;
    }
    return EXIT_SUCCESS;
}
