/* The log's reader, on files that are whole, cut, and damaged. CAPR_FUZZ_ROUNDS makes it longer. */
#include <sys/mman.h>
#include <unistd.h>

#include "base/mem.h"
#include "server/storage/log/disk.h"
#include "server/storage/log/manifest.h"
#include "tests/unit/base/checks.h"
#include "tests/unit/seed.h"

enum {
    NUMBER = 7,
    MOST_RECORDS = 200,
    USUAL_ROUNDS = 3000,
};

static struct random randomness;

struct sample {
    struct buffer bytes;
    size_t count;
    size_t offsets[MOST_RECORDS + 1];
    size_t taken;
};

static void make_sample(struct sample *sample, size_t count, size_t most_bytes) {
    *sample = (struct sample){.count = count};
    log_file_put_header(&sample->bytes, NUMBER, 0);
    struct buffer commands = {0};
    for (size_t i = 0; i < count; i++) {
        size_t len = 1 + random_below(&randomness, most_bytes);
        memset(buffer_reserve(&commands, len), 1 + (int)i, len);
        sample->offsets[i] = sample->bytes.len;
        log_file_put_record(&sample->bytes, sample->bytes.len,
                            (struct log_record){(uint32_t)i, {commands.data, len}});
    }
    sample->offsets[count] = sample->bytes.len;
    buffer_free(&commands);
}

static struct buffer copy_of(const struct buffer *bytes) {
    return (struct buffer){memcpy(mem_alloc(bytes->len), bytes->data, bytes->len), bytes->len,
                           bytes->len};
}

/* Whatever has been done to the file, only the records that were written come out, in order. */
static bool take(void *context, const struct log_record *records, size_t count) {
    struct sample *sample = context;
    for (size_t i = 0; i < count; i++, sample->taken++) {
        assert_true(sample->taken < sample->count);
        size_t start = sample->offsets[sample->taken] + LOG_RECORD_HEADER_BYTES;
        assert_int_equal(records[i].db, sample->taken);
        assert_true(slice_equal(records[i].commands,
                                (struct slice){sample->bytes.data + start,
                                               sample->offsets[sample->taken + 1] - start}));
    }
    return true;
}

static struct log_end read_as(struct sample *sample, struct slice bytes) {
    int fd = memfd_create("log", 0);
    assert_int_equal(disk_write(fd, bytes, &(uint64_t){0}), 0);
    sample->taken = 0;
    struct log_end end = log_file_read((struct log_file){fd, NUMBER, LOG_FILE_HEADER_BYTES},
                                       (struct log_reading){take, sample});
    close(fd);
    assert_true(end.offset == sample->offsets[sample->taken] ||
                (end.offset == 0 && sample->taken == 0));
    return end;
}

static size_t records_before(const struct sample *sample, size_t offset) {
    size_t count = 0;
    while (count < sample->count && sample->offsets[count + 1] <= offset)
        count++;
    return count;
}

static void records_of_any_size_come_back(void **state) {
    (void)state;
    for (size_t most_bytes = 40; most_bytes < 5000000; most_bytes *= 40) {
        struct sample sample;
        make_sample(&sample, most_bytes < 100000 ? MOST_RECORDS : 6, most_bytes);
        assert_int_equal(read_as(&sample, buffer_slice(&sample.bytes)).verdict, LOG_WHOLE);
        assert_int_equal(sample.taken, sample.count);
        buffer_free(&sample.bytes);
    }
}

static void a_file_that_is_cut_or_zeroed_from_anywhere_is_only_torn(void **state) {
    (void)state;
    struct sample sample;
    make_sample(&sample, 20, 80);
    struct buffer zeroed = copy_of(&sample.bytes);
    for (size_t cut = sample.bytes.len; cut-- > 0;) {
        size_t whole = records_before(&sample, cut);
        struct log_end end = read_as(&sample, (struct slice){sample.bytes.data, cut});
        assert_int_equal(end.verdict, cut == sample.offsets[whole] ? LOG_WHOLE : LOG_TORN);
        assert_int_equal(sample.taken, whole);

        zeroed.data[cut] = 0;
        if (cut == 0 || cut >= LOG_FILE_HEADER_BYTES) {
            assert_int_equal(read_as(&sample, buffer_slice(&zeroed)).verdict, LOG_TORN);
            assert_int_equal(sample.taken, whole);
        }
    }
    buffer_free(&zeroed);
    buffer_free(&sample.bytes);
}

static void a_changed_bit_before_the_last_record_is_never_taken_for_a_tear(void **state) {
    (void)state;
    struct sample sample;
    make_sample(&sample, 12, 700);
    struct buffer changed = copy_of(&sample.bytes);
    for (size_t at = 0; at < sample.offsets[sample.count - 1]; at++) {
        changed.data[at] = (char)(changed.data[at] ^ 1 << random_below(&randomness, 8));
        enum log_verdict verdict = read_as(&sample, buffer_slice(&changed)).verdict;
        assert_true(verdict == LOG_DAMAGED ||
                    (verdict == LOG_UNSUPPORTED && at < LOG_FILE_HEADER_BYTES));
        assert_int_equal(sample.taken, records_before(&sample, at));
        changed.data[at] = sample.bytes.data[at];
    }
    buffer_free(&changed);
    buffer_free(&sample.bytes);
}

static void mangle(struct buffer *bytes) {
    size_t at = random_below(&randomness, bytes->len);
    size_t from = random_below(&randomness, bytes->len);
    size_t count = random_below(&randomness, bytes->len - (at > from ? at : from));
    switch (random_below(&randomness, 4)) {
    case 0:
        bytes->data[at] = (char)random_below(&randomness, 256);
        break;
    case 1:
        memmove(bytes->data + at, bytes->data + from, count);
        break;
    case 2:
        memset(bytes->data + at, count % 2 ? 0 : 0xff, count);
        break;
    default:
        memmove(bytes->data + at, bytes->data + at + count, bytes->len - at - count);
        bytes->len -= count;
    }
}

static long rounds(void) {
    const char *text = getenv("CAPR_FUZZ_ROUNDS");
    return text ? strtol(text, NULL, 10) : USUAL_ROUNDS;
}

static void a_mangled_file_gives_only_a_prefix_of_what_was_written(void **state) {
    (void)state;
    for (long round = rounds(); round > 0; round--) {
        struct sample sample;
        make_sample(&sample, 1 + random_below(&randomness, 80), 60);
        struct buffer mangled = copy_of(&sample.bytes);
        for (uint64_t times = 1 + random_below(&randomness, 3); times > 0; times--)
            mangle(&mangled);
        struct log_end end = read_as(&sample, buffer_slice(&mangled));
        assert_true(end.verdict == LOG_WHOLE ? end.offset == mangled.len : end.cause != NULL);
        buffer_free(&mangled);
        buffer_free(&sample.bytes);
    }
}

static void a_manifest_is_whole_only_as_it_was_printed(void **state) {
    (void)state;
    struct manifest manifest = {3, 5, 1234};
    for (uint64_t i = 0; i < MANIFEST_MOST_MARKS + 2; i++)
        manifest_add_mark(&manifest, (struct file_mark){i, ~i});
    struct buffer text = {0};
    manifest_print(&manifest, &text);
    struct manifest parsed;
    assert_int_equal(manifest_parse(buffer_slice(&text), &parsed), LOG_WHOLE);
    assert_memory_equal(&parsed, &manifest, sizeof manifest);
    assert_false(manifest_has_mark(&parsed, (struct file_mark){1, ~UINT64_C(1)}));

    for (long round = rounds(); round > 0; round--) {
        struct buffer mangled = copy_of(&text);
        mangle(&mangled);
        assert_int_equal(manifest_parse(buffer_slice(&mangled), &parsed) == LOG_WHOLE,
                         slice_equal(buffer_slice(&mangled), buffer_slice(&text)));
        buffer_free(&mangled);
    }
    buffer_free(&text);
}

int main(void) {
    randomness = seeded_random();
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(records_of_any_size_come_back),
        cmocka_unit_test(a_file_that_is_cut_or_zeroed_from_anywhere_is_only_torn),
        cmocka_unit_test(a_changed_bit_before_the_last_record_is_never_taken_for_a_tear),
        cmocka_unit_test(a_mangled_file_gives_only_a_prefix_of_what_was_written),
        cmocka_unit_test(a_manifest_is_whole_only_as_it_was_printed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
