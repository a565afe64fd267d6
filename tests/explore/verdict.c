#include "tests/explore/verdict.h"

#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

static void (*describe_run)(void);

/* The process is about to end, so a report that may itself crash is still worth trying. */
static void report_crash(int number) {
    verdict_fail("crash", "signal %d", number); // NOLINT(bugprone-signal-handler)
}

void verdict_init(void (*describe)(void)) {
    describe_run = describe;
    struct sigaction action = {.sa_handler = report_crash, .sa_flags = SA_RESETHAND};
    sigaction(SIGABRT, &action, NULL);
#ifndef __SANITIZE_ADDRESS__ /* which has more to say, and then aborts */
    sigaction(SIGSEGV, &action, NULL);
#endif
}

#ifdef __SANITIZE_ADDRESS__
const char *__asan_default_options(void);
const char *__asan_default_options(void) {
    return "abort_on_error=1";
}
#endif

void verdict_fail(const char *kind, const char *format, ...) {
    va_list args;
    va_start(args, format);
    printf("FAIL %s: ", kind);
    vprintf(format, args);
    va_end(args);
    printf("\n");
    if (describe_run)
        describe_run();
    fflush(stdout);
    _exit(1);
}
