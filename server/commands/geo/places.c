/* Commands that add places to a sorted set, or read them by name. */
#include "server/commands/geo/families.h"
#include "server/commands/geo/terms.h"
#include "server/commands/zset/access.h"

enum {
    WORDS_PER_PLACE = 3
};

static void run_geoadd(struct call *call) {
    unsigned options = 0;
    size_t first = zset_parse_add_options(call, ZSET_ADD_NX | ZSET_ADD_XX | ZSET_ADD_CH, &options);
    size_t words = call_argc(call) - first;
    if (words == 0 || words % WORDS_PER_PLACE || (options & ZSET_ADD_NX && options & ZSET_ADD_XX)) {
        reply_syntax_error(call);
        return;
    }
    size_t count = words / WORDS_PER_PLACE;
    struct zset_member *members = stm_scratch(call->txn, count * sizeof *members);
    for (size_t i = 0; i < count; i++) {
        size_t index = first + i * WORDS_PER_PLACE;
        struct geo_point point;
        if (!geo_argument_point(call, index, &point))
            return;
        members[i] = (struct zset_member){call_arg(call, index + 2), geo_score_of(point)};
    }
    zset_add_and_reply(call, options, members, count);
}

static void reply_each(struct call *call, void (*reply)(struct call *call, struct geo_point point),
                       void (*reply_absent)(struct resp_writer *out)) {
    struct stm_key key = call_key(call, 1);
    struct zset zset;
    if (!zset_lookup(call, &key, LOOKUP_TO_READ, &zset))
        return;
    resp_array(call->out, call_argc(call) - 2);
    for (size_t i = 2; i < call_argc(call); i++) {
        struct zset_place place;
        if (zset_find(&zset, call_arg(call, i), &place))
            reply(call, geo_point_of(place.score));
        else
            reply_absent(call->out);
    }
}

static void run_geopos(struct call *call) {
    reply_each(call, geo_reply_point, resp_null_array);
}

static void reply_hash(struct call *call, struct geo_point point) {
    char text[GEO_HASH_CHARS];
    geo_hash_text(point, text);
    resp_bulk(call->out, (struct slice){text, sizeof text});
}

static void run_geohash(struct call *call) {
    reply_each(call, reply_hash, resp_null);
}

static void run_geodist(struct call *call) {
    if (call_argc(call) > 5) {
        reply_syntax_error(call);
        return;
    }
    double unit_m = 1;
    struct stm_key key = call_key(call, 1);
    struct zset zset;
    if ((call_argc(call) == 5 && !geo_argument_unit(call, 4, &unit_m)) ||
        !zset_lookup(call, &key, LOOKUP_TO_READ, &zset))
        return;
    struct zset_place from;
    struct zset_place to;
    if (zset_find(&zset, call_arg(call, 2), &from) && zset_find(&zset, call_arg(call, 3), &to))
        geo_reply_distance(call, geo_distance_m(geo_point_of(from.score), geo_point_of(to.score)) /
                                     unit_m);
    else
        resp_null(call->out);
}

const struct command geo_places_family[] = {
    {"geoadd", run_geoadd, -5, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM, ACL_GEO,
     .keys = {1, 1, 1, KEY_RW | KEY_UPDATE}, .group = "geo", .since = "3.2.0",
     .syntax = "key [NX|XX] [CH] (longitude:double latitude:double member)...",
     .summary = "Adds places to a sorted set, with their positions as scores."},
    {"geopos", run_geopos, -2, ROUTE_SHORT, CMD_READONLY, ACL_GEO,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "geo", .since = "3.2.0",
     .syntax = "key member...", .summary = "Reads the longitudes and latitudes of places."},
    {"geohash", run_geohash, -2, ROUTE_SHORT, CMD_READONLY, ACL_GEO,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "geo", .since = "3.2.0",
     .syntax = "key member...", .summary = "Reads the positions of places as geohashes."},
    {"geodist", run_geodist, -4, ROUTE_SHORT, CMD_READONLY, ACL_GEO,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "geo", .since = "3.2.0",
     .syntax = "key member1 member2 [M|KM|FT|MI]",
     .summary = "Measures the way from one place to another."},
    {0},
};
