#include "server/commands/families.h"
#include "server/commands/stream/families.h"
#include "server/commands/table.h"

void commands_register_stream(void) {
    command_table_add(stream_writes_family);
    command_table_add(stream_counters_family);
    command_table_add(stream_ranges_family);
    command_table_add(stream_reads_family);
    command_table_add(stream_groups_family);
    command_table_add(stream_pending_family);
    command_table_add(stream_claims_family);
    command_table_add(stream_info_family);
}
