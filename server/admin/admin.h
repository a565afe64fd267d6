/* The commands about connections and the server itself. */
#pragma once

void admin_register_commands(void);
