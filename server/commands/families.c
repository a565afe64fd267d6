#include "server/commands/families.h"

#include "server/commands/table.h"

void commands_register_data(void) {
    command_table_add(strings_family);
    command_table_add(substrings_family);
    command_table_add(counters_family);
    command_table_add(lcs_family);
    command_table_add(keys_family);
    command_table_add(dump_family);
    command_table_add(object_family);
    command_table_add(expiry_family);
    command_table_add(scan_family);
    command_table_add(databases_family);
    command_table_add(probes_family);
    commands_register_list();
    commands_register_hash();
    commands_register_set();
    commands_register_zset();
    commands_register_geo();
    commands_register_sort();
    commands_register_stream();
    commands_register_bitmap();
    commands_register_hyperloglog();
}
