#include "server/host/ledger.h"

#include <pthread.h>
#include <stdalign.h>
#include <stdbool.h>

#include "base/list.h"
#include "base/mem.h"

alignas(CACHE_LINE_BYTES) _Atomic int64_t ledger_items[LEDGER_ITEMS];

struct account {
    struct link link;
    const uint64_t *allocated; /* both only grow, and only their own thread writes them */
    const uint64_t *freed;
    int64_t handed_over;
    bool is_leaving;
};

static const uint64_t nothing;
static _Thread_local struct account own = {.allocated = &nothing, .freed = &nothing};

static alignas(CACHE_LINE_BYTES) struct {
    pthread_rwlock_t lock; /* a leaf */
    struct link accounts;
    int64_t departed_bytes;
    pthread_key_t exit_key;
} books = {PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP};

#ifdef CAPR_JEMALLOC
#include <jemalloc/jemalloc.h>

static void start_counting(void) {
}

static void find_counters(void) {
    size_t size = sizeof own.allocated;
    mallctl("thread.allocatedp", &own.allocated, &size, NULL, 0);
    mallctl("thread.deallocatedp", &own.freed, &size, NULL, 0);
}
#else
/* Only sanitizer builds go without jemalloc, and their run-time library has these. */
size_t __sanitizer_get_allocated_size(const volatile void *block);
int __sanitizer_install_malloc_and_free_hooks(void (*)(const volatile void *, size_t),
                                              void (*)(const volatile void *));

static _Thread_local uint64_t allocated_here;
static _Thread_local uint64_t freed_here;

/* They are called from inside the sanitizer, which cannot watch them there. */
#define UNWATCHED __attribute__((no_sanitize("address", "thread", "undefined")))

UNWATCHED static void count_allocation(const volatile void *block, size_t size) {
    (void)size;
    allocated_here += __sanitizer_get_allocated_size(block);
}

UNWATCHED static void count_release(const volatile void *block) {
    freed_here += __sanitizer_get_allocated_size(block);
}

static void start_counting(void) {
    __sanitizer_install_malloc_and_free_hooks(count_allocation, count_release);
}

static void find_counters(void) {
    own.allocated = &allocated_here;
    own.freed = &freed_here;
}
#endif

/* It puts itself off once, so as to count what the thread's other destructors free. */
static void leave(void *account) {
    if (!own.is_leaving) {
        own.is_leaving = true;
        pthread_setspecific(books.exit_key, account);
        return;
    }
    pthread_rwlock_wrlock(&books.lock);
    books.departed_bytes += ledger_thread_bytes();
    list_remove(&own.link);
    pthread_rwlock_unlock(&books.lock);
}

static void open_books(void) {
    list_init(&books.accounts);
    pthread_key_create(&books.exit_key, leave);
    start_counting();
}

void ledger_join(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, open_books);
    find_counters();
    pthread_setspecific(books.exit_key, &own);
    pthread_rwlock_wrlock(&books.lock);
    list_append(&books.accounts, &own.link);
    pthread_rwlock_unlock(&books.lock);
}

/* Every allocation is read before any release. A reader that is preempted then sees too little,
 * where the other way round it would see too much, and keys would be evicted for nothing. */
int64_t ledger_heap_bytes(void) {
    pthread_rwlock_rdlock(&books.lock);
    const struct link *end = &books.accounts;
    uint64_t bytes = (uint64_t)books.departed_bytes;
    for (struct link *link = end->next; link && link != end; link = link->next)
        bytes +=
            __atomic_load_n(container_of(link, struct account, link)->allocated, __ATOMIC_ACQUIRE);
    for (struct link *link = end->next; link && link != end; link = link->next)
        bytes -= __atomic_load_n(container_of(link, struct account, link)->freed, __ATOMIC_RELAXED);
    pthread_rwlock_unlock(&books.lock);
    return (int64_t)bytes;
}

int64_t ledger_thread_bytes(void) {
    return (int64_t)(*own.allocated - *own.freed);
}

int64_t ledger_thread_kept_bytes(void) {
    return ledger_thread_bytes() - own.handed_over;
}

void ledger_hand_over(size_t bytes) {
    own.handed_over += (int64_t)bytes;
    ledger_add(LEDGER_HANDED_OVER, bytes);
}
