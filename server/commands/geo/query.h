/* The arguments of GEOSEARCH, GEORADIUS and their relatives. */
#pragma once

#include "server/commands/call.h"
#include "server/values/geo/shape.h"
#include "server/values/zset/zset.h"

/* How a command spells its search. */
enum geo_dialect {
    GEO_RADIUS,           /* key longitude latitude radius unit */
    GEO_RADIUS_BY_MEMBER, /* key member radius unit */
    GEO_SEARCH,           /* key, and the center and the shape as options */
    GEO_SEARCH_STORE,     /* the same, after a destination */
};

enum geo_flag {
    GEO_WITH_DISTANCE = 1 << 0,
    GEO_WITH_SCORE = 1 << 1,
    GEO_WITH_POINT = 1 << 2,
    GEO_ANY = 1 << 3,
    GEO_ASCENDING = 1 << 4,
    GEO_DESCENDING = 1 << 5,
    GEO_STORE_DISTANCE = 1 << 6,
    GEO_FROM_MEMBER = 1 << 7,
    GEO_FROM_POINT = 1 << 8,
    GEO_BY_RADIUS = 1 << 9,
    GEO_BY_BOX = 1 << 10,

    GEO_DETAILS = GEO_WITH_DISTANCE | GEO_WITH_SCORE | GEO_WITH_POINT,
    GEO_SORTED = GEO_ASCENDING | GEO_DESCENDING,
};

struct geo_query {
    enum geo_dialect dialect;
    struct zset source;
    struct geo_shape shape; /* may be unfinished if the source is empty */
    unsigned flags;
    size_t count;             /* SIZE_MAX for all */
    size_t destination_index; /* 0 if there is none */
};

/* Also reads the source key. Writes Redis's error if it returns false. */
bool geo_query_parse(struct call *call, enum geo_dialect dialect, struct geo_query *query);
