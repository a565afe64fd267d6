#include "server/host/memory.h"

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "server/host/ledger.h"

#ifdef CAPR_JEMALLOC
#include <jemalloc/jemalloc.h>

#define TEXT_OF(token) #token
#define TEXT_OF_VALUE(macro) TEXT_OF(macro)
#define VERSION_TEXT(major, minor, bugfix) TEXT_OF(major) "." TEXT_OF(minor) "." TEXT_OF(bugfix)

const char *memory_allocator_name(void) {
    return "jemalloc-" VERSION_TEXT(JEMALLOC_VERSION_MAJOR, JEMALLOC_VERSION_MINOR,
                                    JEMALLOC_VERSION_BUGFIX);
}

static size_t allocator_figure(const char *name) {
    size_t bytes = 0;
    size_t size = sizeof bytes;
    return mallctl(name, &bytes, &size, NULL, 0) == 0 ? bytes : 0;
}

static void measure_allocator(struct memory_usage *usage) {
    /* jemalloc's figures are those of the last time that its epoch was written. */
    uint64_t epoch = 1;
    mallctl("epoch", NULL, NULL, &epoch, sizeof epoch);
    usage->allocator_allocated_bytes = allocator_figure("stats.allocated");
    usage->allocator_active_bytes = allocator_figure("stats.active");
    usage->allocator_resident_bytes = allocator_figure("stats.resident");
}

size_t memory_rounded(size_t bytes) {
    return nallocx(bytes, 0);
}

static void append_text(void *text, const char *more) {
    buffer_append(text, more, strlen(more));
}

void memory_describe_allocator(struct buffer *text) {
    malloc_stats_print(append_text, text, NULL);
}

bool memory_purge(void) {
    mallctl("thread.tcache.flush", NULL, NULL, NULL, 0);
    return mallctl("arena." TEXT_OF_VALUE(MALLCTL_ARENAS_ALL) ".purge", NULL, NULL, NULL, 0) == 0;
}

void memory_run_background_thread(bool should_run) {
    mallctl("background_thread", NULL, NULL, &should_run, sizeof should_run);
}
#else
/* Only sanitizer builds go without jemalloc, and their run-time library has this. */
size_t __sanitizer_get_current_allocated_bytes(void);

const char *memory_allocator_name(void) {
    return "sanitizer";
}

static void measure_allocator(struct memory_usage *usage) {
    usage->allocator_allocated_bytes = __sanitizer_get_current_allocated_bytes();
}

size_t memory_rounded(size_t bytes) {
    return bytes;
}

void memory_describe_allocator(struct buffer *text) {
    buffer_printf(text, "Stats not supported for the current allocator");
}

bool memory_purge(void) {
    return true; /* as Redis answers with an allocator that cannot be asked */
}

void memory_run_background_thread(bool should_run) {
    (void)should_run;
}
#endif

enum {
    STATM_MAX_BYTES = 160
};

static size_t resident_pages(void) {
    FILE *file = fopen("/proc/self/statm", "re");
    if (file == NULL)
        return 0;
    char line[STATM_MAX_BYTES];
    char *at = fgets(line, sizeof line, file);
    fclose(file);
    if (at == NULL)
        return 0;
    strtoull(at, &at, 10); /* the virtual size comes first */
    return strtoull(at, NULL, 10);
}

struct memory_usage memory_measure(void) {
    size_t page_bytes = (size_t)sysconf(_SC_PAGESIZE);
    long machine_pages = sysconf(_SC_PHYS_PAGES);
    struct memory_usage usage = {
        .allocated_bytes = ledger_used_bytes(),
        .resident_bytes = resident_pages() * page_bytes,
        .machine_bytes = machine_pages > 0 ? (size_t)machine_pages * page_bytes : 0,
    };
    measure_allocator(&usage);
    return usage;
}
