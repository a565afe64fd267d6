#include "server/commands/families.h"
#include "server/commands/list/families.h"
#include "server/commands/table.h"

void commands_register_list(void) {
    command_table_add(list_ends_family);
    command_table_add(list_indexes_family);
    command_table_add(list_moves_family);
    command_table_add(list_search_family);
}
