/* The commands that need nothing but a transaction. */
#pragma once

void commands_register_data(void);
