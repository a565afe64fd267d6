#include "server/commands/families.h"
#include "server/commands/hash/common.h"
#include "server/commands/table.h"

void commands_register_hash(void) {
    command_table_add(hash_reads_family);
    command_table_add(hash_writes_family);
    command_table_add(hash_expiry_family);
}
