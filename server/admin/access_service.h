/* Puts the settings of access into effect: users, the password, and renamed commands. */
#pragma once

#include "server/net/server.h"

/* It comes before any service that takes requests. */
extern const struct service access_service;

/* It comes last, so that no other follower can refuse a CONFIG SET once this one has acted. Taking
 * back a password would lose those that ACL had given, and could leave the server open. */
extern const struct service password_service;
