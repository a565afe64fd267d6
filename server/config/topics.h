/* The table of settings is made of one table for each topic, in topics/. */
#pragma once

#include "server/config/settings.h"

#define FIELD(name) offsetof(struct config, name)

/* Each ends with an empty row. */
extern const struct setting settings_process[];
extern const struct setting settings_access[];
extern const struct setting settings_tls[];
extern const struct setting settings_scripting[];
extern const struct setting settings_replication[];
extern const struct setting settings_core[];
extern const struct setting settings_interactive[];
extern const struct setting settings_observing[];
extern const struct setting settings_durability[];
extern const struct setting settings_encodings[];
extern const struct setting settings_memory[];

extern const struct setting settings_unsafe[];
