#include "loadtest/load/run.h"

#include <errno.h>
#include <math.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/mem.h"
#include "base/number.h"
#include "loadtest/load/clock.h"
#include "loadtest/load/console.h"
#include "loadtest/load/driver.h"

enum {
    PROGRESS_PERIOD_MS = 250
};

/* The threads of one stream. */
struct crew {
    struct schedule schedule;
    struct driver **drivers;
    size_t count;
    int done_fd;
};

static int new_eventfd(void) {
    int fd = eventfd(0, EFD_CLOEXEC);
    if (fd < 0)
        console_fail("cannot create an eventfd: %s", strerror(errno));
    return fd;
}

static void crew_connect(struct crew *crew, const struct stream *stream,
                         const struct target *target, struct random *seeds) {
    crew->count = stream->settings.threads;
    crew->drivers = mem_alloc_zeroed(crew->count, sizeof *crew->drivers);
    crew->done_fd = new_eventfd();
    for (size_t i = 0; i < crew->count; i++)
        crew->drivers[i] = driver_new(stream, target, i, seeds);
}

static void crew_start(struct crew *crew, const struct test *led, uint64_t start_ns, int stop_fd) {
    bool timed = led && led->duration_seconds > 0;
    crew->schedule.start_ns = start_ns;
    crew->schedule.deadline_ns =
        timed ? start_ns + (uint64_t)(led->duration_seconds * NS_PER_SECOND) : UINT64_MAX;
    crew->schedule.requests = led ? led->requests : UINT64_MAX;
    crew->schedule.stop_fd = stop_fd;
    for (size_t i = 0; i < crew->count; i++)
        driver_start(crew->drivers[i], &crew->schedule, crew->done_fd);
}

static void crew_finish(struct crew *crew, struct tally *tally) {
    for (size_t i = 0; i < crew->count; i++)
        driver_finish(crew->drivers[i], tally);
    free(crew->drivers);
    close(crew->done_fd);
}

static void show_progress(const struct crew *lead, const struct result *result) {
    const struct test *test = result->test;
    uint64_t done = 0;
    for (size_t i = 0; i < lead->count; i++)
        done += driver_progress(lead->drivers[i]);
    double seconds = (double)(clock_now_ns() - lead->schedule.start_ns) / NS_PER_SECOND;
    double share = (double)done / (double)test->requests;
    if (test->duration_seconds > 0)
        share = fmin(1, fmax(share, seconds / test->duration_seconds));
    console_progress("%3.0f%%  %.0f requests/s  %s on %s", share * 100, (double)done / seconds,
                     test->name, result->target->name);
}

static void await_lead(const struct crew *lead, const struct result *result) {
    for (eventfd_t finished = 0; finished < lead->count;) {
        struct pollfd done = {.fd = lead->done_fd, .events = POLLIN};
        eventfd_t more;
        if (poll(&done, 1, PROGRESS_PERIOD_MS) > 0 && eventfd_read(done.fd, &more) == 0)
            finished += more;
        else
            show_progress(lead, result);
    }
    console_clear_progress();
}

static void drive_streams(struct result *result, uint64_t seed) {
    const struct test *test = result->test;
    size_t count = test->stream_count;
    struct crew crews[TEST_MAX_STREAMS] = {0};
    struct random seeds = {seed};
    int stop_fd = new_eventfd();
    for (size_t i = 0; i < count; i++)
        crew_connect(&crews[i], &test->streams[i], result->target, &seeds);

    uint64_t start_ns = clock_now_ns();
    for (size_t i = 0; i < count; i++)
        crew_start(&crews[i], i == 0 ? test : NULL, start_ns, stop_fd);
    await_lead(&crews[0], result);
    eventfd_write(stop_fd, 1);

    for (size_t i = 0; i < count; i++)
        crew_finish(&crews[i], &result->tallies[i]);
    close(stop_fd);
}

/* `label` is "\nNAME:". The first line of INFO is a heading, so every field follows a newline. */
static bool read_field(struct slice info, const char *label, int64_t *value) {
    const char *at = memmem(info.data, info.len, label, strlen(label));
    if (at == NULL)
        return false;
    at += strlen(label);
    const char *end = memchr(at, '\r', (size_t)(info.data + info.len - at));
    return end && number_parse((struct slice){at, (size_t)(end - at)}, value);
}

/* On a connection of its own, because a proxy may hang up on INFO. */
static struct transactions read_transactions(const struct target *target) {
    struct control control = control_open(target);
    control_send(&control, "INFO transactions");
    struct transactions now = {0};
    struct slice reply, info;
    now.reported = control_try_read(&control, &reply) && reply_take_bulk(&reply, &info) &&
                   read_field(info, "\ntxn_commits:", &now.commits) &&
                   read_field(info, "\ntxn_rollbacks:", &now.rollbacks) &&
                   read_field(info, "\ntxn_commands_kept:", &now.commands_kept) &&
                   read_field(info, "\ntxn_commands_redone:", &now.commands_redone);
    control_close(&control);
    return now;
}

/* Fails if someone reset the counter meanwhile. */
static bool subtract(int64_t *after, int64_t before) {
    return !__builtin_sub_overflow(*after, before, after) && *after >= 0;
}

static struct transactions transactions_since(const struct target *target,
                                              struct transactions before) {
    if (!before.reported)
        return before;
    struct transactions moved = read_transactions(target);
    moved.reported = moved.reported && subtract(&moved.commits, before.commits) &&
                     subtract(&moved.rollbacks, before.rollbacks) &&
                     subtract(&moved.commands_kept, before.commands_kept) &&
                     subtract(&moved.commands_redone, before.commands_redone);
    return moved;
}

static void load_script(struct control *control, const char *script) {
    resp_array(&control->out, 3);
    resp_text(&control->out, "SCRIPT");
    resp_text(&control->out, "LOAD");
    resp_text(&control->out, script);
    control_read(control, "SCRIPT LOAD");
}

static void prepare(const struct stream *stream, const struct target *target) {
    const struct workload *workload = stream->workload;
    if (workload->prepare == NULL && workload->script == NULL)
        return;
    struct control control = control_open(target);
    if (workload->script)
        load_script(&control, workload->script);
    if (workload->prepare)
        workload->prepare(&control, stream);
    control_close(&control);
}

static void verify(struct result *result, size_t index) {
    const struct stream *stream = &result->test->streams[index];
    struct tally *tally = &result->tallies[index];
    int companion = test_find_stream(result->test, stream->workload->companion);
    /* After an error reply, nobody knows what the data should be. */
    if (stream->workload->verify == NULL || tally->complaint.len > 0 ||
        (companion >= 0 && result->tallies[companion].errors > 0))
        return;
    struct completed completed = {
        .own = tally->latency.count,
        .companion = companion >= 0 ? result->tallies[companion].latency.count : 0,
    };
    struct control control = control_open(result->target);
    stream->workload->verify(&control, stream, completed, &tally->complaint);
    control_close(&control);
}

struct result *run_test(const struct test *test, const struct target *target, uint64_t seed) {
    struct result *result = result_new(test, target);
    for (size_t i = 0; i < test->stream_count; i++)
        prepare(&test->streams[i], target);
    struct transactions before = read_transactions(target);
    drive_streams(result, seed);
    result->transactions = transactions_since(target, before);
    for (size_t i = 0; i < test->stream_count; i++)
        verify(result, i);
    return result;
}
