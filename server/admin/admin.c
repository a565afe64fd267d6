#include "server/admin/admin.h"

#include "server/admin/families.h"
#include "server/commands/table.h"

void admin_register_commands(void) {
    command_table_add(acl_family);
    command_table_add(connection_family);
    command_table_add(client_family);
    command_table_add(cluster_family);
    command_table_add(command_family);
    command_table_add(config_family);
    command_table_add(conflicts_family);
    command_table_add(info_family);
    command_table_add(latency_family);
    command_table_add(watching_family);
    command_table_add(internals_family);
}
