#include "server/commands/geo/query.h"

#include "server/commands/argument.h"
#include "server/commands/geo/terms.h"
#include "server/commands/zset/access.h"

static bool take_member(struct call *call, size_t index, struct geo_query *query) {
    struct zset_place place;
    if (zset_find(&query->source, call_arg(call, index), &place) || query->source.size == 0) {
        query->shape.center = geo_point_of(place.score);
        return true;
    }
    resp_error(call->out, "ERR could not decode requested zset member");
    return false;
}

static bool take_point(struct call *call, size_t index, struct geo_query *query) {
    return geo_argument_point(call, index, &query->shape.center);
}

static bool take_circle(struct call *call, size_t index, struct geo_query *query) {
    return geo_argument_circle(call, index, &query->shape);
}

static bool take_box(struct call *call, size_t index, struct geo_query *query) {
    return geo_argument_box(call, index, &query->shape);
}

static bool take_count(struct call *call, size_t index, struct geo_query *query) {
    int64_t count;
    if (!argument_integer(call, index, &count))
        return false;
    query->count = (size_t)count;
    if (count <= 0)
        resp_error(call->out, "ERR COUNT must be > 0");
    return count > 0;
}

static bool take_destination(struct call *call, size_t index, struct geo_query *query) {
    if (!(call->request.command->flags & CMD_WRITE)) {
        reply_syntax_error(call);
        return false;
    }
    query->destination_index = index;
    return true;
}

enum {
    IN_RADIUS = 1 << GEO_RADIUS | 1 << GEO_RADIUS_BY_MEMBER,
    IN_SEARCH = 1 << GEO_SEARCH | 1 << GEO_SEARCH_STORE,
    IN_ALL = IN_RADIUS | IN_SEARCH,
};

struct option {
    const char *word;
    unsigned dialects;
    unsigned sets;
    size_t arguments;
    bool (*take)(struct call *call, size_t index, struct geo_query *query);
    unsigned clears;
    unsigned rival; /* it may not follow this */
};

static const struct option options[] = {
    {"withdist", IN_ALL, GEO_WITH_DISTANCE},
    {"withhash", IN_ALL, GEO_WITH_SCORE},
    {"withcoord", IN_ALL, GEO_WITH_POINT},
    {"any", IN_ALL, GEO_ANY},
    {"asc", IN_ALL, GEO_ASCENDING, .clears = GEO_DESCENDING},
    {"desc", IN_ALL, GEO_DESCENDING, .clears = GEO_ASCENDING},
    {"count", IN_ALL, 0, 1, take_count},
    {"store", IN_RADIUS, 0, 1, take_destination, .clears = GEO_STORE_DISTANCE},
    {"storedist", IN_RADIUS, GEO_STORE_DISTANCE, 1, take_destination},
    {"storedist", 1 << GEO_SEARCH_STORE, GEO_STORE_DISTANCE},
    {"frommember", IN_SEARCH, GEO_FROM_MEMBER, 1, take_member, .rival = GEO_FROM_POINT},
    {"fromlonlat", IN_SEARCH, GEO_FROM_POINT, 2, take_point, .rival = GEO_FROM_MEMBER},
    {"byradius", IN_SEARCH, GEO_BY_RADIUS, 2, take_circle, .rival = GEO_BY_BOX},
    {"bybox", IN_SEARCH, GEO_BY_BOX, 3, take_box, .rival = GEO_BY_RADIUS},
    {0},
};

static bool parse_options(struct call *call, size_t first, struct geo_query *query) {
    for (size_t i = first; i < call_argc(call); i++) {
        const struct option *row = options;
        while (row->word &&
               !(row->dialects & 1U << query->dialect && argument_is(call, i, row->word)))
            row++;
        if (!row->word || i + row->arguments >= call_argc(call) || query->flags & row->rival) {
            reply_syntax_error(call);
            return false;
        }
        if (row->take && !row->take(call, i + 1, query))
            return false;
        query->flags = (query->flags & ~row->clears) | row->sets;
        i += row->arguments;
    }
    return true;
}

static bool check_one_of(struct call *call, unsigned given, const char *words) {
    struct slice name = call_arg(call, 0);
    if (!given)
        resp_error(call->out, "ERR exactly one of %s can be specified for %.*s", words,
                   (int)name.len, name.data);
    return given;
}

static bool check_options(struct call *call, const struct geo_query *query) {
    unsigned flags = query->flags;
    bool is_search = 1U << query->dialect & IN_SEARCH;
    if (query->destination_index && flags & GEO_DETAILS) {
        resp_error(call->out,
                   "ERR %s is not compatible with WITHDIST, WITHHASH and WITHCOORD options",
                   is_search ? "GEOSEARCHSTORE" : "STORE option in GEORADIUS");
        return false;
    }
    if (is_search &&
        !(check_one_of(call, flags & (GEO_FROM_MEMBER | GEO_FROM_POINT),
                       "FROMMEMBER or FROMLONLAT") &&
          check_one_of(call, flags & (GEO_BY_RADIUS | GEO_BY_BOX), "BYRADIUS and BYBOX")))
        return false;
    if (flags & GEO_ANY && query->count == SIZE_MAX) {
        resp_error(call->out, "ERR the ANY argument requires COUNT argument");
        return false;
    }
    return true;
}

static bool parse_arguments(struct call *call, struct geo_query *query) {
    switch (query->dialect) {
    case GEO_RADIUS:
        return take_point(call, 2, query) && take_circle(call, 4, query) &&
               parse_options(call, 6, query);
    case GEO_RADIUS_BY_MEMBER:
        /* Redis does not look at the radius if there is no key. */
        return take_member(call, 2, query) &&
               (query->source.size == 0 || take_circle(call, 3, query)) &&
               parse_options(call, 5, query);
    default:
        return parse_options(call, query->dialect == GEO_SEARCH ? 2 : 3, query);
    }
}

bool geo_query_parse(struct call *call, enum geo_dialect dialect, struct geo_query *query) {
    bool stores = dialect == GEO_SEARCH_STORE;
    *query = (struct geo_query){dialect, .count = SIZE_MAX, .destination_index = stores ? 1 : 0};
    struct stm_key key = call_key(call, stores ? 2 : 1);
    if (!zset_lookup(call, &key, LOOKUP_TO_READ, &query->source) || !parse_arguments(call, query) ||
        !check_options(call, query))
        return false;
    if (query->count != SIZE_MAX && !(query->flags & (GEO_SORTED | GEO_ANY)))
        query->flags |= GEO_ASCENDING;
    return true;
}
