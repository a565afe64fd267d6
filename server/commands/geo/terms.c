#include "server/commands/geo/terms.h"

#include <math.h>

#include "server/commands/argument.h"
#include "server/commands/zset/access.h"
#include "server/values/decimal.h"

enum {
    DISTANCE_SCALE = 10000 /* four decimal places */
};

bool geo_argument_point(struct call *call, size_t index, struct geo_point *point) {
    if (!zset_argument_score(call, index, NULL, &point->longitude) ||
        !zset_argument_score(call, index + 1, NULL, &point->latitude))
        return false;
    if (geo_point_is_valid(*point))
        return true;
    resp_error(call->out, "ERR invalid longitude,latitude pair %f,%f", point->longitude,
               point->latitude);
    return false;
}

bool geo_argument_unit(struct call *call, size_t index, double *unit_m) {
    static const struct {
        const char *word;
        double length_m;
    } units[] = {{"m", 1}, {"km", 1000}, {"ft", 0.3048}, {"mi", 1609.34}};

    for (size_t i = 0; i < sizeof units / sizeof *units; i++) {
        if (argument_is(call, index, units[i].word)) {
            *unit_m = units[i].length_m;
            return true;
        }
    }
    resp_error(call->out, "ERR unsupported unit provided. please use M, KM, FT, MI");
    return false;
}

bool geo_argument_circle(struct call *call, size_t index, struct geo_shape *shape) {
    double radius;
    if (!zset_argument_score(call, index, "ERR need numeric radius", &radius))
        return false;
    if (radius < 0) {
        resp_error(call->out, "ERR radius cannot be negative");
        return false;
    }
    *shape = (struct geo_shape){shape->center, false, radius, radius};
    return geo_argument_unit(call, index + 1, &shape->unit_m);
}

bool geo_argument_box(struct call *call, size_t index, struct geo_shape *shape) {
    double width;
    double height;
    if (!zset_argument_score(call, index, "ERR need numeric width", &width) ||
        !zset_argument_score(call, index + 1, "ERR need numeric height", &height))
        return false;
    if (width < 0 || height < 0) {
        resp_error(call->out, "ERR height or width cannot be negative");
        return false;
    }
    *shape = (struct geo_shape){shape->center, true, width / 2, height / 2};
    return geo_argument_unit(call, index + 2, &shape->unit_m);
}

void geo_reply_point(struct call *call, struct geo_point point) {
    char text[DECIMAL_MAX_BYTES];
    resp_array(call->out, 2);
    resp_double_text(call->out, decimal_format(text, point.longitude));
    resp_double_text(call->out, decimal_format(text, point.latitude));
}

void geo_reply_distance(struct call *call, double distance) {
    int64_t scaled = llrint(distance * DISTANCE_SCALE);
    char text[2 * NUMBER_MAX_CHARS];
    size_t point = number_format(text, scaled / DISTANCE_SCALE);
    /* The places are printed behind a 1, which keeps their zeros and then makes way for the point.
     */
    size_t len = point + number_format(text + point, DISTANCE_SCALE + scaled % DISTANCE_SCALE);
    text[point] = '.';
    resp_bulk(call->out, (struct slice){text, len});
}
