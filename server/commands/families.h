/* The commands that need nothing but a transaction. Each family is the file of the same name. */
#pragma once

#include "server/commands/command.h"

extern const struct command counters_family[];
extern const struct command databases_family[];
extern const struct command dump_family[];
extern const struct command expiry_family[];
extern const struct command keys_family[];
extern const struct command lcs_family[];
extern const struct command object_family[];
extern const struct command probes_family[];
extern const struct command scan_family[];
extern const struct command strings_family[];
extern const struct command substrings_family[];

/* Each is in the folder of that name. */
void commands_register_list(void);
void commands_register_hash(void);
void commands_register_set(void);
void commands_register_zset(void);
void commands_register_geo(void);
void commands_register_sort(void);
void commands_register_stream(void);
void commands_register_bitmap(void);
void commands_register_hyperloglog(void);

/* Adds them all to the command table. */
void commands_register_data(void);
