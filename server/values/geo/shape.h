/* Distances on a spherical Earth, and the cells that a search of a circle or a box must visit. */
#pragma once

#include <stddef.h>

#include "server/values/geo/cell.h"

double geo_distance_m(struct geo_point a, struct geo_point b);

struct geo_shape {
    struct geo_point center;
    bool is_box;
    double half_width; /* a circle's radius is both */
    double half_height;
    double unit_m; /* the length of the unit that those two are in */
};

/* If the point is inside, also gives its distance from the center. */
bool geo_shape_contains(const struct geo_shape *shape, struct geo_point point, double *distance_m);

enum {
    GEO_COVER_MAX_CELLS = 9
};

/* Finds the center's cell and the neighbours that the shape reaches, and returns how many. Their
 * size and order are Redis's, since they decide the order of an unsorted reply. */
size_t geo_shape_cover(const struct geo_shape *shape,
                       struct geo_cell cells[static GEO_COVER_MAX_CELLS]);
