/* How the explorer fails: it names the fault, describes the run, and exits with status 1. */
#pragma once

/* `describe` prints the run in progress. A crash or a failed assertion is reported the same way. */
void verdict_init(void (*describe)(void));

/* Prints "FAIL kind: message". scripts/mutate matches on the kind. */
__attribute__((format(printf, 2, 3))) _Noreturn void verdict_fail(const char *kind,
                                                                  const char *format, ...);
