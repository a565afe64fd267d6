/* A watch is a set of registrations that nobody rolls back: once marked, it stays RED. */
#pragma once

#include "stm/stripes.h"

void watch_add_stripes(const struct stm_watch *watch, struct stripe_set *set);
