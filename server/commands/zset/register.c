#include "server/commands/families.h"
#include "server/commands/table.h"
#include "server/commands/zset/families.h"

void commands_register_zset(void) {
    command_table_add(zset_add_family);
    command_table_add(zset_algebra_family);
    command_table_add(zset_members_family);
    command_table_add(zset_pop_family);
    command_table_add(zset_range_family);
}
