/* What has to be done as time passes: INFO's rates, and the end of a CLIENT PAUSE. */
#pragma once

#include "server/net/server.h"

extern const struct service observation_service;
