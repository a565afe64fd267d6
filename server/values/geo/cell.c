#include "server/values/geo/cell.h"

#include <math.h>

#define POLE_LATITUDE 90.0

enum {
    CODE_BITS = 2 * GEO_FINEST_LEVEL,
    BITS_PER_HASH_CHAR = 5,
    SPREAD_ROUNDS = 5,
};

/* Mask i keeps every other run of 2^i bits. */
static const uint64_t runs[SPREAD_ROUNDS + 1] = {
    0x5555555555555555, 0x3333333333333333, 0x0f0f0f0f0f0f0f0f,
    0x00ff00ff00ff00ff, 0x0000ffff0000ffff, 0x00000000ffffffff,
};

/* Moves bit i to bit 2i. */
static uint64_t spread(uint64_t bits) {
    for (int i = SPREAD_ROUNDS - 1; i >= 0; i--)
        bits = (bits | bits << (1 << i)) & runs[i];
    return bits;
}

static uint32_t gather(uint64_t bits) {
    bits &= runs[0];
    for (int i = 0; i < SPREAD_ROUNDS; i++)
        bits = (bits | bits >> (1 << i)) & runs[i + 1];
    return (uint32_t)bits;
}

static uint64_t code_of(uint32_t column, uint32_t row) {
    return spread(column) << 1 | spread(row);
}

/* Which of the 2^level strips between -limit and limit holds `degrees`. */
static uint32_t strip_of(double degrees, double limit, int level) {
    return (uint32_t)((degrees + limit) / (2 * limit) * (1 << level));
}

static double strip_start(uint32_t strip, double limit, int level) {
    return (double)strip / (1 << level) * (2 * limit) - limit;
}

bool geo_point_is_valid(struct geo_point point) {
    return fabs(point.longitude) <= GEO_MAX_LONGITUDE && fabs(point.latitude) <= GEO_MAX_LATITUDE;
}

struct geo_cell geo_cell_of(struct geo_point point, int level) {
    return (struct geo_cell){strip_of(point.longitude, GEO_MAX_LONGITUDE, level),
                             strip_of(point.latitude, GEO_MAX_LATITUDE, level), level};
}

static struct geo_point corner(uint32_t column, uint32_t row, int level) {
    return (struct geo_point){strip_start(column, GEO_MAX_LONGITUDE, level),
                              strip_start(row, GEO_MAX_LATITUDE, level)};
}

struct geo_area geo_cell_area(struct geo_cell cell) {
    return (struct geo_area){corner(cell.column, cell.row, cell.level),
                             corner(cell.column + 1, cell.row + 1, cell.level)};
}

struct geo_cell geo_cell_beside(struct geo_cell cell, int east, int north) {
    uint32_t mask = (UINT32_C(1) << cell.level) - 1;
    if (east)
        cell.column = (cell.column + (uint32_t)east) & mask;
    if (north)
        cell.row = (cell.row + (uint32_t)north) & mask;
    return cell;
}

struct geo_scores geo_cell_scores(struct geo_cell cell) {
    uint64_t code = code_of(cell.column, cell.row);
    int shift = CODE_BITS - 2 * cell.level;
    return (struct geo_scores){(double)(code << shift), (double)((code + 1) << shift)};
}

double geo_score_of(struct geo_point point) {
    return geo_cell_scores(geo_cell_of(point, GEO_FINEST_LEVEL)).min;
}

/* ZADD can give a member any score. Those that are no code convert as they do on x86-64. */
static uint64_t code_of_score(double score) {
    if (score >= 0)
        return score < 0x1p64 ? (uint64_t)score : 0;
    return (uint64_t)(score > -0x1p63 ? (int64_t)score : INT64_MIN);
}

static double middle(double min, double max, double limit) {
    double degrees = (min + max) / 2;
    return fabs(degrees) > limit ? copysign(limit, degrees) : degrees;
}

struct geo_point geo_point_of(double score) {
    uint64_t code = code_of_score(score);
    struct geo_area area =
        geo_cell_area((struct geo_cell){gather(code >> 1), gather(code), GEO_FINEST_LEVEL});
    return (struct geo_point){middle(area.min.longitude, area.max.longitude, GEO_MAX_LONGITUDE),
                              middle(area.min.latitude, area.max.latitude, GEO_MAX_LATITUDE)};
}

void geo_hash_text(struct geo_point point, char out[static GEO_HASH_CHARS]) {
    static const char alphabet[] = "0123456789bcdefghjkmnpqrstuvwxyz";
    uint64_t code = code_of(strip_of(point.longitude, GEO_MAX_LONGITUDE, GEO_FINEST_LEVEL),
                            strip_of(point.latitude, POLE_LATITUDE, GEO_FINEST_LEVEL));
    for (int i = 0; i < GEO_HASH_CHARS; i++) {
        int shift = CODE_BITS - (i + 1) * BITS_PER_HASH_CHAR;
        out[i] = alphabet[shift < 0 ? 0 : (code >> shift) % (1 << BITS_PER_HASH_CHAR)];
    }
}
