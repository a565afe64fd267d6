/* Bounding memory, and reporting on it. docs/limits.md describes both. */
#pragma once

#include "server/net/server.h"

extern const struct service memory_service;

void memory_register_commands(void);
