/* Points, units and distances, as the geo commands read and write them. A function that parses
 * either succeeds, or writes Redis's error and returns false. */
#pragma once

#include "server/commands/call.h"
#include "server/values/geo/shape.h"

/* A longitude at `index`, and then a latitude. */
bool geo_argument_point(struct call *call, size_t index, struct geo_point *point);
bool geo_argument_unit(struct call *call, size_t index, double *unit_m);

/* "radius unit" and "width height unit". Both leave the shape's center alone. */
bool geo_argument_circle(struct call *call, size_t index, struct geo_shape *shape);
bool geo_argument_box(struct call *call, size_t index, struct geo_shape *shape);

void geo_reply_point(struct call *call, struct geo_point point);
void geo_reply_distance(struct call *call, double distance);
