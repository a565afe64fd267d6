#include "server/commands/bitmap/bitmap.h"
#include "server/commands/families.h"
#include "server/commands/table.h"

void commands_register_bitmap(void) {
    command_table_add(bits_family);
    command_table_add(bitfield_family);
}
