/* Commands that find the places inside a circle or a box. */
#include <stdio.h>
#include <stdlib.h>

#include "server/commands/geo/families.h"
#include "server/commands/geo/query.h"
#include "server/commands/geo/terms.h"
#include "server/commands/record.h"
#include "server/commands/zset/access.h"
#include "server/values/scratch_array.h"

struct match {
    struct zset_member member;
    double distance_m;
    size_t position; /* in the order of finding, which settles ties */
};

struct matches {
    struct match *items;
    size_t count;
    size_t capacity;
};

static void add_match(struct stm_txn *txn, struct matches *matches, struct zset_member member,
                      double distance_m) {
    if (matches->count == matches->capacity)
        matches->items =
            scratch_array_grow(txn, matches->items, &matches->capacity, sizeof(struct match));
    matches->items[matches->count] = (struct match){member, distance_m, matches->count};
    matches->count++;
}

static void search_cell(const struct geo_query *query, struct geo_cell cell, size_t limit,
                        struct matches *matches) {
    const struct zset *source = &query->source;
    struct geo_scores scores = geo_cell_scores(cell);
    struct zset_cursor cursor;
    struct zset_member member;
    zset_seek(source, zset_count_below_score(source, scores.min, false), &cursor);
    while (matches->count < limit && zset_next(&cursor, &member) && member.score < scores.end) {
        double distance_m;
        if (geo_shape_contains(&query->shape, geo_point_of(member.score), &distance_m))
            add_match(source->txn, matches, member, distance_m);
    }
}

static int compare_matches(const void *left, const void *right, void *is_descending) {
    const struct match *a = left;
    const struct match *b = right;
    if (a->distance_m != b->distance_m)
        return (a->distance_m < b->distance_m) != *(bool *)is_descending ? -1 : 1;
    return (a->position > b->position) - (a->position < b->position);
}

static struct matches find_matches(const struct geo_query *query) {
    struct matches matches = {0};
    struct geo_cell cells[GEO_COVER_MAX_CELLS];
    size_t cell_count = query->source.size ? geo_shape_cover(&query->shape, cells) : 0;
    for (size_t i = 0; i < cell_count; i++)
        search_cell(query, cells[i], query->flags & GEO_ANY ? query->count : SIZE_MAX, &matches);

    bool is_descending = query->flags & GEO_DESCENDING;
    if (query->flags & GEO_SORTED && matches.count > 1)
        qsort_r(matches.items, matches.count, sizeof(struct match), compare_matches,
                &is_descending);
    if (matches.count > query->count)
        matches.count = query->count;
    return matches;
}

static void reply_match(struct call *call, const struct geo_query *query,
                        const struct match *match) {
    if (query->flags & GEO_DETAILS)
        resp_array(call->out, 1 + (size_t)__builtin_popcount(query->flags & GEO_DETAILS));
    resp_bulk(call->out, match->member.name);
    if (query->flags & GEO_WITH_DISTANCE)
        geo_reply_distance(call, match->distance_m / query->shape.unit_m);
    if (query->flags & GEO_WITH_SCORE)
        resp_integer(call->out, (int64_t)match->member.score);
    if (query->flags & GEO_WITH_POINT)
        geo_reply_point(call, geo_point_of(match->member.score));
}

/* The names are copied, since they may lie in the destination's old value. */
static struct draft draft_additions(struct call *call, struct slice key,
                                    const struct member_list *list) {
    struct draft draft = draft_start(call, "ZADD", key, 2 * list->count);
    for (size_t i = 0; draft.argv && i < list->count; i++) {
        char score[sizeof "-1.2345678901234567e-308"];
        snprintf(score, sizeof score, "%.17g", list->members[i].score);
        draft_add_copy(&draft, slice_of(score));
        draft_add_copy(&draft, list->members[i].name);
    }
    return draft;
}

/* The result is recorded: Redis settles ties otherwise, and distances depend on the C library. */
static void store_matches(struct call *call, const struct geo_query *query,
                          const struct matches *matches) {
    struct member_list list = {call->txn};
    for (size_t i = 0; i < matches->count; i++) {
        struct zset_member member = matches->items[i].member;
        if (query->flags & GEO_STORE_DISTANCE)
            member.score = matches->items[i].distance_m / query->shape.unit_m;
        member_list_add(&list, member);
    }
    struct stm_key destination = call_key(call, query->destination_index);
    struct draft additions = draft_additions(call, destination.name, &list);
    zset_store_and_reply(call, &destination, &list,
                         query->dialect == GEO_SEARCH_STORE ? "geosearchstore" : "georadiusstore");
    if (stm_take_changed(call->txn))
        RECORD(call, slice_of("DEL"), destination.name);
    if (list.count > 0)
        draft_record(call, &additions);
}

static void search(struct call *call, enum geo_dialect dialect) {
    struct geo_query query;
    if (!geo_query_parse(call, dialect, &query))
        return;
    struct matches matches = find_matches(&query);
    if (query.destination_index) {
        store_matches(call, &query, &matches);
        return;
    }
    resp_array(call->out, matches.count);
    for (size_t i = 0; i < matches.count; i++)
        reply_match(call, &query, &matches.items[i]);
}

static void run_georadius(struct call *call) {
    search(call, GEO_RADIUS);
}

static void run_georadiusbymember(struct call *call) {
    search(call, GEO_RADIUS_BY_MEMBER);
}

static void run_geosearch(struct call *call) {
    search(call, GEO_SEARCH);
}

static void run_geosearchstore(struct call *call) {
    search(call, GEO_SEARCH_STORE);
}

#define POINT "longitude:double latitude:double"
#define UNIT " (M|KM|FT|MI)"
#define CENTER "(FROMMEMBER member|FROMLONLAT " POINT ")"
#define SHAPE " ((BYRADIUS radius:double)" UNIT "|(BYBOX width:double) height:double" UNIT ")"
#define ORDER " [ASC|DESC]"
#define COUNT " [(COUNT count:integer) [ANY]]"
#define DETAILS " [WITHCOORD] [WITHDIST] [WITHHASH]"
#define RADIUS " radius:double" UNIT DETAILS COUNT ORDER
#define STORE " [STORE key] [STOREDIST key]"

const struct command geo_search_family[] = {
    {"geosearch", run_geosearch, -7, ROUTE_SHORT, CMD_READONLY, ACL_GEO,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "geo", .since = "6.2.0",
     .syntax = "key " CENTER SHAPE ORDER COUNT DETAILS,
     .summary = "Finds the places in a circle or a box."},
    {"geosearchstore", run_geosearchstore, -8, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM, ACL_GEO,
     .keys = {1, 2, 1, KEY_OW | KEY_UPDATE, KEY_RO | KEY_ACCESS}, .group = "geo", .since = "6.2.0",
     .syntax = "destination:key source:key " CENTER SHAPE ORDER COUNT " [STOREDIST]",
     .summary = "Stores the places that are in a circle or a box."},
    {"georadius", run_georadius, -6, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM, ACL_GEO,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS},
     .moving_keys = {KEYS_AFTER_STORE, 6, KEY_OW | KEY_UPDATE}, .group = "geo", .since = "3.2.0",
     .syntax = "key " POINT RADIUS STORE,
     .summary = "Finds the places near a point, and can store them."},
    {"georadius_ro", run_georadius, -6, ROUTE_SHORT, CMD_READONLY, ACL_GEO,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "geo", .since = "3.2.10",
     .syntax = "key " POINT RADIUS, .summary = "Finds the places near a point."},
    {"georadiusbymember", run_georadiusbymember, -5, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM, ACL_GEO,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS},
     .moving_keys = {KEYS_AFTER_STORE, 5, KEY_OW | KEY_UPDATE}, .group = "geo", .since = "3.2.0",
     .syntax = "key member" RADIUS STORE,
     .summary = "Finds the places near a member, and can store them."},
    {"georadiusbymember_ro", run_georadiusbymember, -5, ROUTE_SHORT, CMD_READONLY, ACL_GEO,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "geo", .since = "3.2.10",
     .syntax = "key member" RADIUS, .summary = "Finds the places near a member."},
    {0},
};
