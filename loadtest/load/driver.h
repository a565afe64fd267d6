/* One thread's event loop, and the clients of one stream that it drives.
 *
 * 1. A client has one batch in flight: at most `pipeline` requests, written together.
 * 2. A request that was begun is seen through, even after the end of the run, so that the count of
 *    requests is exactly what the server executed.
 * 3. With a rate, request i of a stream belongs to client i % clients, is due at (i + 1) / rate,
 *    and is timed from then however late it leaves. Without one, it is timed from its write. */
#pragma once

#include <stdatomic.h>

#include "loadtest/load/result.h"

/* Shared by the drivers of one stream. Only `issued` changes once they have started. */
struct schedule {
    uint64_t start_ns;
    uint64_t deadline_ns; /* UINT64_MAX for none */
    uint64_t requests;    /* likewise */
    int stop_fd;          /* becomes readable when the stream is to end */
    _Atomic uint64_t issued;
};

struct driver;

/* Connects the stream's clients number `thread`, `thread` + threads, and so on. */
struct driver *driver_new(const struct stream *stream, const struct target *target, size_t thread,
                          struct random *seeds);

/* Starts the thread. It adds 1 to the eventfd `done_fd` when its clients have finished. */
void driver_start(struct driver *driver, struct schedule *schedule, int done_fd);

/* Requests answered so far. Any thread may ask. */
uint64_t driver_progress(const struct driver *driver);

/* Waits for the thread, adds what it measured to `total`, and frees the driver. */
void driver_finish(struct driver *driver, struct tally *total);
