#include "server/commands/families.h"

void commands_register_hyperloglog(void) {
}
