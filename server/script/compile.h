/* Putting a script's routines into a VM. */
#pragma once

#include "server/script/script.h"
#include "server/script/vm.h"

/* For a VM with no script. It fills SLOT_ROUTINES, or returns false having appended Redis's error
 * to `why`. A library's top level runs, and the first time it gives the script its routines. */
bool compile(struct vm *vm, struct script *script, struct buffer *why);
