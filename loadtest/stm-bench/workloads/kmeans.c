/* K-means clustering, after STAMP's. In each pass the threads share out the points. For each point
 * a thread finds the nearest centre, and a transaction adds the point to that cluster's sums.
 * Coordinates are integers, so that the sums do not depend on the order of the commits. */
#include <string.h>

#include "loadtest/stm-bench/workloads/workload.h"

enum {
    POINTS = 4096,
    DIMENSIONS = 16,
    CLUSTERS = 15,
    POINTS_PER_CLAIM = 32,
    SPREAD = 1024, /* of the true centres, and of the points around them */
};

struct point {
    int32_t at[DIMENSIONS];
};

struct cluster {
    struct capr_cell members, sums[DIMENSIONS];
};

struct clustering {
    struct point points[POINTS];
    struct point centres[CLUSTERS];
    uint64_t grand_sums[DIMENSIONS];
    struct random random;
    bool is_last_pass, has_lost_points;
    pthread_barrier_t barrier;
    alignas(CACHE_LINE_BYTES) _Atomic size_t next_point;
    alignas(CACHE_LINE_BYTES) struct cluster clusters[CLUSTERS];
};

struct addition {
    struct frame frame;
    const struct point *point;
    struct cluster *cluster;
    unsigned next;
};

static bool add_step(struct worker *worker, void *state) {
    struct addition *addition = state;
    if (addition->next == DIMENSIONS) {
        cell_add(worker, &addition->cluster->members, 1);
        return false;
    }
    cell_add(worker, &addition->cluster->sums[addition->next], addition->point->at[addition->next]);
    addition->next++;
    return true;
}

static size_t nearest_centre(const struct clustering *clustering, const struct point *point) {
    size_t nearest = 0;
    int32_t least = INT32_MAX;
    for (size_t k = 0; k < CLUSTERS; k++) {
        int32_t distance = 0;
        for (size_t d = 0; d < DIMENSIONS; d++) {
            int32_t gap = point->at[d] - clustering->centres[k].at[d];
            distance += gap * gap;
        }
        if (distance < least) {
            least = distance;
            nearest = k;
        }
    }
    return nearest;
}

static void seed_centres(struct clustering *clustering) {
    for (size_t k = 0; k < CLUSTERS; k++)
        clustering->centres[k] = clustering->points[random_below(&clustering->random, POINTS)];
}

static void *set_up(struct random *random, unsigned threads) {
    struct clustering *clustering = mem_alloc_lines(sizeof *clustering);
    for (size_t d = 0; d < DIMENSIONS; d++) {
        for (size_t k = 0; k < CLUSTERS; k++)
            clustering->centres[k].at[d] = (int32_t)random_below(random, SPREAD);
    }
    for (size_t i = 0; i < POINTS; i++) {
        struct point *point = &clustering->points[i];
        *point = clustering->centres[random_below(random, CLUSTERS)];
        for (size_t d = 0; d < DIMENSIONS; d++) {
            point->at[d] += (int32_t)random_below(random, SPREAD);
            clustering->grand_sums[d] += (uint64_t)point->at[d];
        }
    }
    clustering->random.state = random_next(random);
    seed_centres(clustering);
    pthread_barrier_init(&clustering->barrier, NULL, threads);
    return clustering;
}

static void check_totals(struct clustering *clustering) {
    for (size_t d = 0; d < DIMENSIONS; d++) {
        uint64_t sum = 0;
        for (size_t k = 0; k < CLUSTERS; k++)
            sum += clustering->clusters[k].sums[d].word;
        clustering->has_lost_points |= sum != clustering->grand_sums[d];
    }
}

/* Once the centres have settled, it starts again from new ones. */
static void prepare_next_pass(struct clustering *clustering) {
    bool has_moved = false;
    for (size_t k = 0; k < CLUSTERS; k++) {
        const struct cluster *cluster = &clustering->clusters[k];
        for (size_t d = 0; d < DIMENSIONS && cluster->members.word; d++) {
            int32_t mean = (int32_t)(cluster->sums[d].word / cluster->members.word);
            has_moved |= mean != clustering->centres[k].at[d];
            clustering->centres[k].at[d] = mean;
        }
    }
    if (!has_moved)
        seed_centres(clustering);
    memset(clustering->clusters, 0, sizeof clustering->clusters);
    clustering->next_point = 0;
}

static void share_pass(struct worker *worker, struct clustering *clustering) {
    size_t first;
    while ((first = atomic_fetch_add(&clustering->next_point, POINTS_PER_CLAIM)) < POINTS) {
        for (size_t i = first; i < first + POINTS_PER_CLAIM; i++) {
            struct addition addition = {.point = &clustering->points[i]};
            addition.cluster = &clustering->clusters[nearest_centre(clustering, addition.point)];
            worker_run(worker, add_step, &addition.frame, sizeof addition);
        }
    }
}

static void work(struct worker *worker, void *data) {
    struct clustering *clustering = data;
    while (!clustering->is_last_pass) {
        share_pass(worker, clustering);
        pthread_barrier_wait(&clustering->barrier);
        if (worker->index == 0) {
            check_totals(clustering);
            clustering->is_last_pass = worker_is_done(worker);
            if (!clustering->is_last_pass)
                prepare_next_pass(clustering);
        }
        pthread_barrier_wait(&clustering->barrier);
    }
}

static const char *verify(void *data) {
    const struct clustering *clustering = data;
    if (clustering->has_lost_points)
        return "a pass lost a point, or added one twice";
    struct cluster expected[CLUSTERS] = {0};
    for (size_t i = 0; i < POINTS; i++) {
        struct cluster *cluster = &expected[nearest_centre(clustering, &clustering->points[i])];
        cluster->members.word++;
        for (size_t d = 0; d < DIMENSIONS; d++)
            cluster->sums[d].word += (uint64_t)clustering->points[i].at[d];
    }
    if (memcmp(expected, clustering->clusters, sizeof expected) != 0)
        return "the last pass differs from one made by a single thread";
    return NULL;
}

static void tear_down(void *data) {
    pthread_barrier_destroy(&((struct clustering *)data)->barrier);
    free(data);
}

const struct workload kmeans_workload = {
    .name = "kmeans",
    .summary = "adds a point of 16 dimensions to one of 15 clusters",
    .set_up = set_up,
    .work = work,
    .verify = verify,
    .tear_down = tear_down,
};
