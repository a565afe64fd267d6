/* Zipfian keys by rejection-inversion, which is exact and needs no table.
 *
 * The curve x ^ -s is convex, so the area under it from k - 1/2 to k + 1/2 is at least k ^ -s.
 * Pick a point of the whole area, find its rank k, and accept it if it lies in the last k ^ -s of
 * that rank's strip. Rank 1's strip is cut to exactly its weight. */
#include "loadtest/load/random.h"

#include <math.h>

static double area_up_to(double x, double exponent) {
    double power = 1 - exponent;
    return power == 0 ? log(x) : expm1(power * log(x)) / power;
}

static double x_at_area(double area, double exponent) {
    double power = 1 - exponent;
    return power == 0 ? exp(area) : exp(log1p(fmax(power * area, -1)) / power);
}

struct keyspace keyspace_make(uint64_t count, double exponent) {
    if (count <= 1)
        return (struct keyspace){.count = count};
    return (struct keyspace){
        .count = count,
        .exponent = exponent,
        .area_from = area_up_to(1.5, exponent) - 1,
        .area_to = area_up_to((double)count + 0.5, exponent),
    };
}

uint64_t keyspace_pick_zipfian(const struct keyspace *keys, struct random *random) {
    for (;;) {
        double area = keys->area_from + random_fraction(random) * (keys->area_to - keys->area_from);
        double rank = fmin(fmax(round(x_at_area(area, keys->exponent)), 1), (double)keys->count);
        if (area >= area_up_to(rank + 0.5, keys->exponent) - pow(rank, -keys->exponent))
            return (uint64_t)rank - 1;
    }
}
