/* Runs one test on one server: prepares the data, drives every stream, and verifies. */
#pragma once

#include "loadtest/load/result.h"

/* The same seed gives each client the same sequence of keys. The caller frees the result. */
struct result *run_test(const struct test *test, const struct target *target, uint64_t seed);
