#include "server/commands/families.h"
#include "server/commands/geo/families.h"
#include "server/commands/table.h"

void commands_register_geo(void) {
    command_table_add(geo_places_family);
    command_table_add(geo_search_family);
}
