#include "server/values/geo/shape.h"

#include <math.h>

#define EARTH_RADIUS_M 6372797.560856
#define HALF_EQUATOR_M 20037726.37
#define RADIANS_PER_DEGREE (M_PI / 180)

/* Cells narrow towards the poles, so past each of these the next larger size is used. */
#define HIGH_LATITUDE 66
#define POLAR_LATITUDE 80

static double radians(double degrees) {
    return degrees * RADIANS_PER_DEGREE;
}

static double meridian_distance_m(double latitude, double other) {
    return EARTH_RADIUS_M * fabs(radians(other) - radians(latitude));
}

/* The haversine formula. */
double geo_distance_m(struct geo_point a, struct geo_point b) {
    double across = sin((radians(b.longitude) - radians(a.longitude)) / 2);
    if (across == 0)
        return meridian_distance_m(a.latitude, b.latitude);
    double up = sin((radians(b.latitude) - radians(a.latitude)) / 2);
    double haversine =
        up * up + cos(radians(a.latitude)) * cos(radians(b.latitude)) * across * across;
    return 2 * EARTH_RADIUS_M * asin(fmin(sqrt(haversine), 1));
}

bool geo_shape_contains(const struct geo_shape *shape, struct geo_point point, double *distance_m) {
    double half_width_m = shape->half_width * shape->unit_m;
    struct geo_point abreast = {shape->center.longitude, point.latitude};
    if (shape->is_box && (meridian_distance_m(point.latitude, shape->center.latitude) >
                              shape->half_height * shape->unit_m ||
                          geo_distance_m(point, abreast) > half_width_m))
        return false;
    *distance_m = geo_distance_m(shape->center, point);
    return shape->is_box || *distance_m <= half_width_m;
}

static struct geo_area bounding_area(const struct geo_shape *shape) {
    struct geo_point center = shape->center;
    double up = shape->half_height * shape->unit_m / EARTH_RADIUS_M / RADIANS_PER_DEGREE;
    double poleward = center.latitude < 0 ? center.latitude - up : center.latitude + up;
    double across = shape->half_width * shape->unit_m / EARTH_RADIUS_M / cos(radians(poleward)) /
                    RADIANS_PER_DEGREE;
    return (struct geo_area){{center.longitude - across, center.latitude - up},
                             {center.longitude + across, center.latitude + up}};
}

/* The level at which a cell is a little larger than the shape's reach. */
static int estimate_level(const struct geo_shape *shape) {
    double width = shape->half_width;
    double height = shape->half_height;
    double reach_m =
        (shape->is_box ? sqrt(width * width + height * height) : width) * shape->unit_m;
    if (reach_m == 0)
        return GEO_FINEST_LEVEL;
    double latitude = fabs(shape->center.latitude);
    int level = -1 - (latitude > HIGH_LATITUDE) - (latitude > POLAR_LATITUDE);
    for (; reach_m < HALF_EQUATOR_M && level < GEO_FINEST_LEVEL; level++)
        reach_m *= 2;
    return level < 1 ? 1 : level;
}

static bool neighbours_fall_short(struct geo_cell cell, struct geo_area bounds) {
    return geo_cell_area(geo_cell_beside(cell, 0, 1)).max.latitude < bounds.max.latitude ||
           geo_cell_area(geo_cell_beside(cell, 0, -1)).min.latitude > bounds.min.latitude ||
           geo_cell_area(geo_cell_beside(cell, 1, 0)).max.longitude < bounds.max.longitude ||
           geo_cell_area(geo_cell_beside(cell, -1, 0)).min.longitude > bounds.min.longitude;
}

/* Whether the bounds end inside the area, on the side or sides that the steps lead to. */
static bool ends_within(struct geo_area bounds, struct geo_area area, int east, int north) {
    return (north > 0 && bounds.max.latitude < area.max.latitude) ||
           (north < 0 && bounds.min.latitude > area.min.latitude) ||
           (east > 0 && bounds.max.longitude < area.max.longitude) ||
           (east < 0 && bounds.min.longitude > area.min.longitude);
}

static bool is_among(struct geo_cell cell, const struct geo_cell *cells, size_t count) {
    for (size_t i = 0; i < count; i++) {
        if (cells[i].column == cell.column && cells[i].row == cell.row)
            return true;
    }
    return false;
}

size_t geo_shape_cover(const struct geo_shape *shape,
                       struct geo_cell cells[static GEO_COVER_MAX_CELLS]) {
    static const struct {
        int east;
        int north;
    } steps[GEO_COVER_MAX_CELLS] = {{0, 0}, {0, 1},  {0, -1}, {1, 0},  {-1, 0},
                                    {1, 1}, {-1, 1}, {1, -1}, {-1, -1}};

    struct geo_area bounds = bounding_area(shape);
    struct geo_cell home = geo_cell_of(shape->center, estimate_level(shape));
    if (home.level > 1 && neighbours_fall_short(home, bounds))
        home = geo_cell_of(shape->center, home.level - 1);

    struct geo_area area = geo_cell_area(home);
    size_t count = 0;
    for (size_t i = 0; i < GEO_COVER_MAX_CELLS; i++) {
        if (home.level > 1 && ends_within(bounds, area, steps[i].east, steps[i].north))
            continue;
        struct geo_cell cell = geo_cell_beside(home, steps[i].east, steps[i].north);
        if (!is_among(cell, cells, count))
            cells[count++] = cell;
    }
    return count;
}
