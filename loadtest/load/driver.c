#include "loadtest/load/driver.h"

#include <errno.h>
#include <event2/event.h>
#include <math.h>
#include <pthread.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/mem.h"
#include "loadtest/load/clock.h"
#include "loadtest/load/console.h"

enum {
    READ_BYTES = 64 * 1024,
    WATCHDOG_PERIOD_US = 250 * 1000,
};

static const double LATEST_DUE_NS = 1e18; /* a tiny rate must not overflow the clock */

struct client {
    struct driver *driver;
    int fd;
    struct event *readable, *writable, *due;
    struct generator generator;
    size_t written; /* of the generator's output */
    struct buffer in;
    struct reply_scanner scanner;

    uint64_t in_flight;       /* requests */
    uint64_t served;          /* requests that are over */
    uint64_t replies_each;    /* for each of them */
    uint64_t replies_seen;    /* for the oldest */
    bool saw_error;           /* likewise */
    uint64_t oldest_sequence; /* with a rate: of the oldest request not yet answered */
    uint64_t batch_ns;        /* when the batch was written */
    uint64_t heard_ns;        /* that, or when bytes last moved */
    bool retired;
};

struct driver {
    const struct stream *stream;
    const struct target *target;
    struct schedule *schedule;
    struct event_base *base;
    pthread_t thread;
    int done_fd;
    struct client *clients;
    size_t client_count, active_count;
    bool stopping;
    uint64_t last_reply_ns;
    _Atomic uint64_t progress; /* relaxed: it is only displayed */
    struct tally tally;
};

static void client_retire(struct client *client) {
    client->retired = true;
    event_del(client->readable);
    event_del(client->due);
    if (--client->driver->active_count == 0)
        event_base_loopbreak(client->driver->base);
}

static void client_flush(struct client *client) {
    struct buffer *out = &client->generator.out.buffer;
    ssize_t sent =
        send(client->fd, out->data + client->written, out->len - client->written, MSG_NOSIGNAL);
    if (sent < 0 && errno != EAGAIN && errno != EINTR)
        target_fail_lost(client->driver->target, errno);
    if (sent > 0)
        client->written += (size_t)sent;
    if (client->written < out->len)
        event_add(client->writable, NULL);
    else
        out->len = client->written = 0;
}

static void client_add_request(struct client *client, uint64_t sequence) {
    struct generator *generator = &client->generator;
    generator->sequence = sequence;
    generator->commands = 0;
    if (generator->stream->workload->generate)
        generator->stream->workload->generate(generator);
    else
        generator_add(generator, 0);
    client->replies_each = generator->commands;
    client->in_flight++;
}

static uint64_t due_ns(const struct driver *driver, uint64_t sequence) {
    double offset_ns = (double)(sequence + 1) * NS_PER_SECOND / driver->stream->settings.rate;
    return driver->schedule->start_ns + (uint64_t)fmin(offset_ns, LATEST_DUE_NS);
}

static void client_sleep(struct client *client, uint64_t ns) {
    uint64_t us = (ns + NS_PER_US - 1) / NS_PER_US;
    struct timeval delay = {.tv_sec = (time_t)(us / 1000000), .tv_usec = (long)(us % 1000000)};
    event_add(client->due, &delay);
}

/* These two return whether the client has more to do, now or later. */
static bool client_add_due(struct client *client, uint64_t now_ns) {
    const struct driver *driver = client->driver;
    const struct settings *settings = &driver->stream->settings;
    for (uint64_t sequence = client->oldest_sequence;
         sequence < driver->schedule->requests && client->in_flight < settings->pipeline;
         sequence += settings->clients) {
        uint64_t due = due_ns(driver, sequence);
        if (due >= driver->schedule->deadline_ns)
            break;
        if (due > now_ns) {
            if (client->in_flight == 0)
                client_sleep(client, due - now_ns);
            return true;
        }
        client_add_request(client, sequence);
    }
    return client->in_flight > 0;
}

static bool client_add_batch(struct client *client) {
    struct schedule *schedule = client->driver->schedule;
    uint64_t pipeline = client->driver->stream->settings.pipeline;
    uint64_t first = atomic_fetch_add(&schedule->issued, pipeline);
    for (uint64_t i = first; i < first + pipeline && i < schedule->requests; i++)
        client_add_request(client, i);
    return client->in_flight > 0;
}

/* The client has nothing in flight: it sends, sleeps or retires. */
static void client_proceed(struct client *client, uint64_t now_ns) {
    const struct driver *driver = client->driver;
    bool paced = driver->stream->settings.rate > 0;
    bool more = !driver->stopping && now_ns < driver->schedule->deadline_ns &&
                (paced ? client_add_due(client, now_ns) : client_add_batch(client));
    if (!more) {
        client_retire(client);
    } else if (client->in_flight > 0) {
        client->batch_ns = client->heard_ns = clock_now_ns();
        client_flush(client);
    }
}

static void client_note_error(struct client *client, const struct reply *reply) {
    const struct workload *workload = client->driver->stream->workload;
    if (workload->expects_error && workload->expects_error(&client->generator, reply->first_error))
        return;
    client->saw_error = true;
    client->driver->tally.errors += reply->errors;
    generator_reject(&client->generator, "the server replied '%.*s'", (int)reply->first_error.len,
                     reply->first_error.data);
}

/* Returns whether the request is over. If not, its next step is on the way. */
static bool client_judge(struct client *client, struct slice last_reply) {
    struct driver *driver = client->driver;
    struct generator *generator = &client->generator;
    if (driver->stream->workload->check == NULL || client->saw_error)
        return true;
    generator->commands = 0;
    enum verdict verdict = driver->stream->workload->check(generator, last_reply);
    driver->tally.wrong += verdict == VERDICT_WRONG;
    driver->tally.retries += verdict == VERDICT_RETRY;
    if (verdict == VERDICT_DONE || verdict == VERDICT_WRONG)
        return true;
    client->replies_each = generator->commands;
    client_flush(client);
    return false;
}

static void client_on_reply(struct client *client, const struct reply *reply, uint64_t now_ns) {
    struct driver *driver = client->driver;
    if (reply->errors)
        client_note_error(client, reply);
    if (++client->replies_seen < client->replies_each)
        return;
    client->replies_seen = 0;
    if (!client_judge(client, reply->bytes))
        return;

    const struct settings *settings = &driver->stream->settings;
    uint64_t from = settings->rate > 0 ? due_ns(driver, client->oldest_sequence) : client->batch_ns;
    histogram_record(&driver->tally.latency, now_ns - from);
    client->oldest_sequence += settings->clients;
    client->saw_error = false;
    client->in_flight--;
    client->served++;
}

/* Half of a block's replies are these, and none of them ends a request. */
static void client_skip_queued(struct client *client, struct slice *unread) {
    static const char queued[] = "+QUEUED\r\n";
    const size_t len = sizeof queued - 1;
    while (client->replies_seen + 1 < client->replies_each && unread->len > len &&
           memcmp(unread->data, queued, len) == 0) {
        client->replies_seen++;
        *unread = (struct slice){unread->data + len, unread->len - len};
    }
}

static void client_consume(struct client *client, uint64_t now_ns) {
    struct slice unread = buffer_slice(&client->in);
    while (unread.len > 0) {
        client_skip_queued(client, &unread);
        struct reply reply;
        enum reply_status status = reply_scan(&client->scanner, unread, &reply);
        if (status == REPLY_MALFORMED || client->in_flight == 0)
            target_fail_malformed(client->driver->target);
        if (status == REPLY_PARTIAL)
            break;
        client_on_reply(client, &reply, now_ns);
        unread.data += reply.bytes.len;
        unread.len -= reply.bytes.len;
    }
    buffer_drop(&client->in, client->in.len - unread.len);
}

static void on_readable(evutil_socket_t fd, short what, void *argument) {
    (void)what;
    struct client *client = argument;
    struct driver *driver = client->driver;
    ssize_t got = recv(fd, buffer_reserve(&client->in, READ_BYTES), READ_BYTES, 0);
    if (got < 0 && (errno == EAGAIN || errno == EINTR))
        return;
    if (got <= 0)
        target_fail_lost(driver->target, got < 0 ? errno : 0);
    client->in.len += (size_t)got;

    uint64_t now_ns = clock_now_ns();
    driver->last_reply_ns = client->heard_ns = now_ns;
    client_consume(client, now_ns);
    atomic_store_explicit(&driver->progress, driver->tally.latency.count, memory_order_relaxed);
    if (client->in_flight == 0)
        client_proceed(client, now_ns);
}

static void on_writable(evutil_socket_t fd, short what, void *argument) {
    (void)fd, (void)what;
    struct client *client = argument;
    client->heard_ns = clock_now_ns();
    client_flush(client);
}

static void on_due(evutil_socket_t fd, short what, void *argument) {
    (void)fd, (void)what;
    client_proceed(argument, clock_now_ns());
}

static void on_stop(evutil_socket_t fd, short what, void *argument) {
    (void)fd, (void)what;
    struct driver *driver = argument;
    driver->stopping = true;
    for (size_t i = 0; i < driver->client_count; i++) {
        if (!driver->clients[i].retired && driver->clients[i].in_flight == 0)
            client_retire(&driver->clients[i]);
    }
}

/* One timer for all clients: a timeout on each read would cost a heap update a request. */
static void on_watchdog(evutil_socket_t fd, short what, void *argument) {
    (void)fd, (void)what;
    struct driver *driver = argument;
    uint64_t now_ns = clock_now_ns();
    double limit_ns = driver->target->login->timeout_seconds * NS_PER_SECOND;
    for (size_t i = 0; i < driver->client_count; i++) {
        const struct client *client = &driver->clients[i];
        if (client->in_flight > 0 && (double)(now_ns - client->heard_ns) > limit_ns)
            target_fail_silent(driver->target);
    }
}

static struct event *new_event(struct driver *driver, int fd, short what, event_callback_fn call,
                               void *argument) {
    struct event *event = event_new(driver->base, fd, what, call, argument);
    if (event == NULL)
        console_fail("out of memory");
    return event;
}

static void *drive(void *argument) {
    struct driver *driver = argument;
    struct event *stop = new_event(driver, driver->schedule->stop_fd, EV_READ, on_stop, driver);
    struct event *watchdog = new_event(driver, -1, EV_PERSIST, on_watchdog, driver);
    event_add(stop, NULL);
    event_add(watchdog, &(struct timeval){.tv_usec = WATCHDOG_PERIOD_US});

    driver->last_reply_ns = driver->schedule->start_ns;
    for (size_t i = 0; i < driver->client_count; i++)
        client_proceed(&driver->clients[i], clock_now_ns());
    if (driver->active_count > 0 && event_base_dispatch(driver->base) < 0)
        console_fail("the event loop failed");

    driver->tally.seconds =
        (double)(driver->last_reply_ns - driver->schedule->start_ns) / NS_PER_SECOND;
    event_free(stop);
    event_free(watchdog);
    eventfd_write(driver->done_fd, 1);
    return NULL;
}

static struct event_base *new_base(bool paced) {
    struct event_config *config = event_config_new();
    struct event_base *base = NULL;
    if (config) {
        /* Timers finer than a millisecond cost a system call each turn of the loop. */
        int precise = EVENT_BASE_FLAG_PRECISE_TIMER | EVENT_BASE_FLAG_NO_CACHE_TIME;
        event_config_set_flag(config, EVENT_BASE_FLAG_NOLOCK | (paced ? precise : 0));
        base = event_base_new_with_config(config);
        event_config_free(config);
    }
    if (base == NULL)
        console_fail("cannot create an event loop: %s", strerror(errno));
    return base;
}

static void client_open(struct client *client, struct driver *driver, uint64_t number,
                        uint64_t seed) {
    struct control control = control_open(driver->target);
    int fd = control_detach(&control);
    *client = (struct client){
        .driver = driver,
        .fd = fd,
        .readable = new_event(driver, fd, EV_READ | EV_PERSIST, on_readable, client),
        .writable = new_event(driver, fd, EV_WRITE, on_writable, client),
        .due = new_event(driver, -1, 0, on_due, client),
        .generator = {.stream = driver->stream,
                      .out.version = RESP2,
                      .random = {seed},
                      .complaint = &driver->tally.complaint},
        .oldest_sequence = number,
    };
    event_add(client->readable, NULL);
}

static void client_close(struct client *client) {
    event_free(client->readable);
    event_free(client->writable);
    event_free(client->due);
    close(client->fd);
    buffer_free(&client->in);
    buffer_free(&client->generator.out.buffer);
}

struct driver *driver_new(const struct stream *stream, const struct target *target, size_t thread,
                          struct random *seeds) {
    const struct settings *settings = &stream->settings;
    struct driver *driver = mem_alloc_lines(sizeof *driver);
    driver->stream = stream;
    driver->target = target;
    driver->base = new_base(settings->rate > 0);
    driver->clients =
        mem_alloc_zeroed(settings->clients / settings->threads + 1, sizeof(struct client));
    for (uint64_t number = thread; number < settings->clients; number += settings->threads)
        client_open(&driver->clients[driver->client_count++], driver, number, random_next(seeds));
    driver->active_count = driver->client_count;
    return driver;
}

void driver_start(struct driver *driver, struct schedule *schedule, int done_fd) {
    driver->schedule = schedule;
    driver->done_fd = done_fd;
    int error = pthread_create(&driver->thread, NULL, drive, driver);
    if (error)
        console_fail("cannot start a thread: %s", strerror(error));
}

uint64_t driver_progress(const struct driver *driver) {
    return atomic_load_explicit(&driver->progress, memory_order_relaxed);
}

void driver_finish(struct driver *driver, struct tally *total) {
    pthread_join(driver->thread, NULL);
    tally_merge(total, &driver->tally);
    for (size_t i = 0; i < driver->client_count; i++) {
        if (total->clients++ == 0 || driver->clients[i].served < total->least_served)
            total->least_served = driver->clients[i].served;
        client_close(&driver->clients[i]);
    }
    event_base_free(driver->base);
    buffer_free(&driver->tally.complaint);
    free(driver->clients);
    free(driver);
}
