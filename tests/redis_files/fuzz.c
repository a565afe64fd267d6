/* Damages sound files and payloads at random, and mends their checksums so that the damage gets in.
 * Whatever is then accepted must be written again in a form that is accepted, and that no further
 * round trip changes. Whatever is refused must be refused with a cause. */
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "server/storage/rdb/install.h"
#include "server/storage/rdb/payload.h"
#include "tests/redis_files/probe.h"
#include "tests/unit/seed.h"

enum {
    SEAL_BYTES = 2 + RDB_CHECKSUM_BYTES,
    MOST_SPLICED_BYTES = 24,
    /* A map costs as much as hundreds of checks, so only one accepted file in so many gets one. */
    FILES_PER_LOAD = 40,
};

struct fuzzer {
    const struct rdb_loading *loading;
    struct random random;
    struct stm_thread *thread;
    int fd; /* of the file that stands for an append-only one */
    struct buffer damaged;
    uint64_t accepted;
    uint64_t refused;
};

static void require(const struct fuzzer *fuzzer, bool holds, const char *what) {
    if (holds)
        return;
    printf("%s, given\n", what);
    for (size_t i = 0; i < fuzzer->damaged.len; i++)
        printf("%02x", (unsigned char)fuzzer->damaged.data[i]);
    printf("\n");
    exit(1);
}

static void damage_once(struct buffer *bytes, struct random *random) {
    static const uint8_t marks[] = {0,    1,    2,    '*',  '$',  '\r', 0x3F, 0x40, 0x7F,
                                    0x80, 0x81, 0xC0, 0xC3, 0xF0, 0xF4, 0xFE, 0xFF};
    size_t at = random_below(random, bytes->len);
    size_t from = random_below(random, bytes->len);
    size_t room = bytes->len - (at > from ? at : from);
    size_t len = 1 + random_below(random, room < MOST_SPLICED_BYTES ? room : MOST_SPLICED_BYTES);
    unsigned char *data = (unsigned char *)buffer_reserve(bytes, len) - bytes->len;
    switch (random_below(random, 10)) {
    case 0:
        memmove(data + at, data + from, len);
        break;
    case 1:
        memset(data + at, marks[random_below(random, sizeof marks)], len);
        break;
    case 2:
        memmove(data + at + len, data + at, bytes->len - at);
        bytes->len += len;
        break;
    case 3:
        memmove(data + at, data + at + len, bytes->len - at - len);
        bytes->len -= len < bytes->len ? len : 0;
        break;
    case 4:
    case 5:
        data[at] = marks[random_below(random, sizeof marks)];
        break;
    case 6:
    case 7:
        data[at] += random_below(random, 2) ? 1 : UINT8_MAX;
        break;
    default:
        data[at] ^= 1 << random_below(random, 8);
    }
}

static void damage(struct fuzzer *fuzzer, struct slice sound) {
    fuzzer->damaged.len = 0;
    buffer_append(&fuzzer->damaged, sound.data, sound.len);
    do
        damage_once(&fuzzer->damaged, &fuzzer->random);
    while (random_below(&fuzzer->random, 3) == 0);
}

static bool is_explained(const struct rdb_error *error, size_t len) {
    return error->fault != RDB_FAULT_NONE && error->cause[0] && error->offset <= len;
}

/* Returns whether it is accepted. `dumped` stays empty if that leaves no key. */
static bool restore_and_dump(struct fuzzer *fuzzer, struct slice payload, struct buffer *dumped) {
    struct stm_key key = {slice_of("k"), stm_hash(fuzzer->loading->map, slice_of("k"))};
    struct stm_txn *txn = stm_short_begin(fuzzer->thread, &(struct stm_intent){key.hash}, 1, NULL);
    const struct rdb_value *value;
    bool is_sound = payload_parse(txn, payload, &value) == PAYLOAD_SOUND;
    if (is_sound && install_value(txn, &key, value, STM_NO_DEADLINE, fuzzer->loading->config))
        *dumped = payload_dump(stm_read(txn, &key), stm_now(txn));
    stm_delete(txn, &key);
    stm_short_end(txn);
    return is_sound;
}

static bool try_payload(struct fuzzer *fuzzer, struct slice sound) {
    damage(fuzzer, (struct slice){sound.data, sound.len - SEAL_BYTES});
    struct rdb_output output = {0};
    output_bytes(&output, buffer_slice(&fuzzer->damaged));
    struct buffer payloads[3] = {
        payload_seal(&output, (uint8_t)sound.data[sound.len - SEAL_BYTES])};
    bool is_accepted = restore_and_dump(fuzzer, buffer_slice(&payloads[0]), &payloads[1]);
    if (payloads[1].len) {
        require(fuzzer, restore_and_dump(fuzzer, buffer_slice(&payloads[1]), &payloads[2]),
                "a payload of our own was refused");
        /* Fields with one deadline may change places, and a stream's nodes may split. */
        uint8_t type = (uint8_t)payloads[1].data[0];
        require(fuzzer,
                type == RDB_TIMED_HASH || type == RDB_STREAM_2 ||
                    slice_equal(buffer_slice(&payloads[1]), buffer_slice(&payloads[2])),
                "a round trip changed a value");
    }
    for (size_t i = 0; i < 3; i++)
        buffer_free(&payloads[i]);
    return is_accepted;
}

static bool accept_library(void *context, struct slice code, struct buffer *reason) {
    (void)context, (void)code, (void)reason;
    return true;
}

static void load_and_save(struct fuzzer *fuzzer) {
    struct rdb_loading loading = {stm_map_create(PROBE_DATABASES, &(uint64_t){1}),
                                  fuzzer->loading->config, .function = accept_library};
    struct rdb_outcome loaded;
    struct rdb_outcome checked;
    probe_load(&loading, buffer_slice(&fuzzer->damaged), SIZE_MAX, &loaded);
    struct buffer saved = probe_save(loading.map, NULL, 0);
    loading.only_checks = true;
    require(fuzzer,
            probe_load(&loading, buffer_slice(&saved), SIZE_MAX, &checked) &&
                checked.totals.keys == loaded.totals.keys,
            "a file of our own was refused, or lacks keys");
    buffer_free(&saved);
    stm_map_destroy(loading.map);
}

static bool try_file(struct fuzzer *fuzzer, struct slice sound) {
    damage(fuzzer, sound);
    struct buffer *file = &fuzzer->damaged;
    if (strtol((char[]){sound.data[7], sound.data[8], 0}, NULL, 10) >=
            RDB_FIRST_CHECKSUMMED_VERSION &&
        file->len > RDB_CHECKSUM_BYTES)
        memset(file->data + file->len - RDB_CHECKSUM_BYTES, 0, RDB_CHECKSUM_BYTES);

    struct rdb_loading checking = *fuzzer->loading;
    struct rdb_outcome outcome;
    checking.only_checks = true;
    bool is_accepted =
        probe_load(&checking, buffer_slice(file), 1 + random_below(&fuzzer->random, 200), &outcome);
    require(fuzzer, is_accepted || is_explained(&outcome.error, file->len),
            "a refusal has no cause");
    if (is_accepted && random_below(&fuzzer->random, FILES_PER_LOAD) == 0)
        load_and_save(fuzzer);
    return is_accepted;
}

static bool check_group(void *fuzzer, const struct redis_aof_command *commands, size_t count,
                        struct buffer *reason) {
    (void)reason;
    for (const struct redis_aof_command *command = commands; command < commands + count;
         command++) {
        struct slice last = command->argv[command->argc - 1];
        require(fuzzer,
                command->db < PROBE_DATABASES && command->text.data[0] == '*' &&
                    last.data + last.len + 2 == command->text.data + command->text.len,
                "a command does not match its text");
    }
    return true;
}

static bool try_aof(struct fuzzer *fuzzer, struct slice sound) {
    damage(fuzzer, sound);
    size_t len = fuzzer->damaged.len;
    if (pwrite(fuzzer->fd, fuzzer->damaged.data, len, 0) != (ssize_t)len ||
        ftruncate(fuzzer->fd, (off_t)len) != 0)
        abort();
    char path[32];
    snprintf(path, sizeof path, "/proc/self/fd/%d", fuzzer->fd);

    struct redis_aof_reading reading = {*fuzzer->loading, check_group};
    struct redis_aof_outcome outcome;
    reading.loading.only_checks = true;
    reading.loading.context = fuzzer;
    bool is_accepted = redis_aof_read((struct redis_aof_names){"none", path}, &reading, &outcome);
    require(fuzzer, is_accepted ? outcome.totals.bytes == len : is_explained(&outcome.error, len),
            "bytes were missed, or a refusal has no cause");
    return is_accepted;
}

int fuzz(const struct rdb_loading *loading, uint64_t rounds, char **paths, size_t count) {
    struct fuzzer fuzzer = {loading, seeded_random(),
                            stm_thread_create(loading->map, STM_WORKER, NULL, NULL),
                            memfd_create("aof", MFD_CLOEXEC)};
    for (size_t i = 0; i < count; i++) {
        const char *ending = paths[i] + strlen(paths[i]) - strlen(".rdb");
        bool (*try)(struct fuzzer *, struct slice) = strcmp(ending, ".rdb") == 0   ? try_file
                                                     : strcmp(ending, ".aof") == 0 ? try_aof
                                                                                   : try_payload;
        struct buffer sound = probe_read_file(paths[i]);
        for (uint64_t round = 0; round < rounds; round++)
            ++*(try(&fuzzer, buffer_slice(&sound)) ? &fuzzer.accepted : &fuzzer.refused);
        buffer_free(&sound);
    }
    printf("accepted %" PRIu64 " refused %" PRIu64 "\n", fuzzer.accepted, fuzzer.refused);
    buffer_free(&fuzzer.damaged);
    stm_thread_destroy(fuzzer.thread);
    close(fuzzer.fd);
    return 0;
}
