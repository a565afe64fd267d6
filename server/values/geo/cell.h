/* The grid behind a geo set's scores. At level n the map is cut into 2^n by 2^n cells, and a cell's
 * code interleaves the bits of its column and row. A score is the code of a cell at the finest
 * level, so any cell is one range of scores. The arithmetic gives Redis's results to the bit. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define GEO_MAX_LONGITUDE 180.0
#define GEO_MAX_LATITUDE 85.05112878 /* where the web's Mercator maps end */

enum {
    GEO_FINEST_LEVEL = 26,
    GEO_HASH_CHARS = 11,
};

/* In degrees. */
struct geo_point {
    double longitude;
    double latitude;
};

struct geo_area {
    struct geo_point min;
    struct geo_point max;
};

/* A point on the map's east or north edge has a column or row of 2^level. */
struct geo_cell {
    uint32_t column;
    uint32_t row;
    int level;
};

bool geo_point_is_valid(struct geo_point point);

struct geo_cell geo_cell_of(struct geo_point point, int level);
struct geo_area geo_cell_area(struct geo_cell cell);

/* The cell up to one step east and north of it, or the other way. The grid wraps at every edge. */
struct geo_cell geo_cell_beside(struct geo_cell cell, int east, int north);

/* A cell holds the scores from `min` up to, but not, `end`. */
struct geo_scores {
    double min;
    double end;
};

struct geo_scores geo_cell_scores(struct geo_cell cell);

double geo_score_of(struct geo_point point);

/* The middle of the score's cell. Any score gives a valid point. */
struct geo_point geo_point_of(double score);

/* The standard geohash, whose grid reaches the poles. */
void geo_hash_text(struct geo_point point, char out[static GEO_HASH_CHARS]);
