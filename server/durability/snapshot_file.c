#include "server/durability/snapshot_file.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "base/arena.h"
#include "base/mem.h"
#include "server/script/libraries.h"
#include "server/storage/log/disk.h"
#include "server/storage/rdb/save.h"

enum {
    COPY_BYTES = 1024 * 1024,
    /* Writing back starts this often, or the log's next sync could wait behind the whole file. */
    WRITE_BACK_BYTES = 4 * 1024 * 1024,
};

struct output {
    const struct snapshot_order *order;
    int fd;
    int error;
    uint64_t offset;
    uint64_t written_back;
};

static bool put(void *context, struct slice bytes) {
    struct output *out = context;
    out->error = *out->order->should_cancel ? ECANCELED : disk_write(out->fd, bytes, &out->offset);
    if (out->offset - out->written_back >= WRITE_BACK_BYTES) {
        sync_file_range(out->fd, (off_t)out->written_back, 0, SYNC_FILE_RANGE_WRITE);
        out->written_back = out->offset;
    }
    return out->error == 0;
}

static int finish(struct output *out) {
    int error = out->error ? out->error : disk_sync(out->fd);
    close(out->fd);
    if (error)
        disk_remove(out->order->folder, out->order->name);
    return error;
}

/* The libraries are listed after the snapshot's moment. A change to them is made before it is
 * recorded, and may be replayed twice. */
int snapshot_file_write(const struct snapshot_order *order) {
    struct output out = {order};
    int error = disk_create(order->folder, order->name, &out.fd);
    if (error)
        return error;
    struct rdb_snapshot *snapshot = rdb_snapshot_open(order->map, order->opening, order->context);
    struct library_sources functions = libraries_sources();
    *order->keys_written = 0;
    *order->keys_to_write = rdb_snapshot_size(snapshot);
    if (order->opened)
        order->opened(order->context);

    struct rdb_saving saving = {
        .functions = functions.codes,
        .function_count = functions.count,
        .compresses = config_value(&order->config->durability.compresses),
        .omits_checksum = order->omits_checksum,
        .keys_written = order->keys_written,
    };
    rdb_snapshot_write(snapshot, &saving, (struct rdb_sink){put, &out});
    rdb_snapshot_close(snapshot);
    library_sources_release(&functions);
    return finish(&out);
}

int snapshot_file_copy(const struct snapshot_order *order,
                       const struct snapshot_original *original) {
    struct output out = {order};
    int error = disk_create(order->folder, order->name, &out.fd);
    if (error)
        return error;
    order->opening(order->context);
    char *bytes = mem_alloc(COPY_BYTES);
    ssize_t count;
    while ((count = pread(original->fd, bytes, COPY_BYTES, (off_t)out.offset)) > 0 &&
           put(&out, (struct slice){bytes, (size_t)count})) {
        if (original->on_progress)
            original->on_progress(original->context);
    }
    out.error = count < 0 ? errno : out.error;
    free(bytes);
    return finish(&out);
}
