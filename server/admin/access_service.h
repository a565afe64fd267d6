/* Puts the settings of access into effect: users, the password, and renamed commands. */
#pragma once

#include "server/net/server.h"

/* It comes before any service that takes requests. */
extern const struct service access_service;
