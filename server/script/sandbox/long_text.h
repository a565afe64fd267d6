/* One instruction of Lua's can join, compare or convert strings of any length. Where that allocates
 * nothing, the host would not otherwise hear of the work. */
#pragma once

#include <stddef.h>

/* Tells the host of the VM that this thread has entered. */
void long_text_spend(size_t bytes);
