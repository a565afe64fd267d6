#include "server/commands/families.h"
#include "server/commands/set/common.h"
#include "server/commands/table.h"

void commands_register_set(void) {
    command_table_add(set_members_family);
    command_table_add(set_random_family);
    command_table_add(set_algebra_family);
}
