/* Travellers each book a tour of many stops, and then all want a seat on the one flight home. Only
 * that last step conflicts, so only that one is run again.
 *
 *   cc booking.c -pthread $(pkg-config --cflags --libs capr-client) -o booking
 *   ./booking PORT
 */
#include <capr/client.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    TRAVELLERS = 8,
    STOPS = 10,
    SEATS = 6,
};

struct trip {
    int traveller;
    int stops;
    long long seat;
};

static int port;
static atomic_int hotel_steps, flight_steps, booked;

static enum capr_client_next book_next_hotel(struct capr_client_txn *txn, void *state) {
    struct trip *trip = state;
    hotel_steps++;
    if (!capr_client_command(txn, "SET tour:room:%d:%d booked", ++trip->stops, trip->traveller))
        return CAPR_CLIENT_CANCEL;
    return trip->stops < STOPS ? CAPR_CLIENT_REPEAT : CAPR_CLIENT_NEXT;
}

static enum capr_client_next book_flight(struct capr_client_txn *txn, void *state) {
    struct trip *trip = state;
    flight_steps++;
    const redisReply *reply = capr_client_command(txn, "RPUSH tour:passengers %d", trip->traveller);
    if (reply == NULL || reply->type != REDIS_REPLY_INTEGER)
        return CAPR_CLIENT_CANCEL;
    trip->seat = reply->integer;
    return trip->seat <= SEATS ? CAPR_CLIENT_NEXT : CAPR_CLIENT_CANCEL; /* with the rooms */
}

static void *travel(void *trip) {
    redisContext *connection = redisConnect("127.0.0.1", port);
    if (connection == NULL)
        return NULL;
    capr_client_step *const steps[] = {book_next_hotel, book_flight};
    struct capr_client_plan plan = {
        .steps = steps, .step_count = 2, .state = trip, .state_size = sizeof(struct trip)};
    struct capr_client_report report;
    booked += capr_client_transact(connection, &plan, &report) == CAPR_CLIENT_COMMITTED;
    if (report.error[0])
        fprintf(stderr, "%s\n", report.error);
    redisFree(connection);
    return NULL;
}

int main(int argc, char **argv) {
    if (argc != 2) {
        fputs("usage: booking PORT\n", stderr);
        return EXIT_FAILURE;
    }
    port = (int)strtol(argv[1], NULL, 10);
    struct trip trips[TRAVELLERS];
    pthread_t threads[TRAVELLERS];
    for (int i = 0; i < TRAVELLERS; i++) {
        trips[i] = (struct trip){.traveller = i};
        if (pthread_create(&threads[i], NULL, travel, &trips[i]) != 0)
            return EXIT_FAILURE;
    }
    for (int i = 0; i < TRAVELLERS; i++)
        pthread_join(threads[i], NULL);
    printf("%d trips are booked\n", (int)booked);
    printf("%d hotel steps and %d flight steps were run\n", (int)hotel_steps, (int)flight_steps);
    return EXIT_SUCCESS;
}
