/* Lee's maze routing, as in STAMP's labyrinth. A transaction spreads a wave from one end of a route
 * until it meets the other, and claims the path back. The wave is kilobytes of local state.
 *
 * STAMP copies the grid and releases those reads early. No engine here has early release, so the
 * wave reads the cells that it reaches. And so that the grid never fills, the transaction first
 * takes up its thread's oldest route. */
#include <string.h>

#include "loadtest/stm-bench/workloads/workload.h"

enum {
    SIDE = 32,
    LAYERS = 3,
    PLACES = SIDE * SIDE * LAYERS,
    DIRECTIONS = 6, /* in opposite pairs */
    ROUTES = 32,    /* on the grid at once, if there are no more threads than that */
    PLACES_PER_STEP = 16,
};

/* What the wave knows of a place, unless it is the direction in which the wave came to it. */
enum {
    UNSEEN = DIRECTIONS,
    TAKEN,
    SOURCE,
};

struct path {
    uint16_t source, target;
    uint16_t length; /* 0 if there was no way through */
    uint16_t places[PLACES];
};

struct maze {
    struct capr_cell grid[PLACES]; /* 0, or one more than the index of the path that is there */
    size_t paths_per_thread, path_count;
    struct path paths[];
};

struct wave {
    struct frame frame;
    struct maze *maze;
    size_t path_index;
    uint16_t source, target;
    uint16_t head, tail;
    uint16_t length;
    uint16_t queue[PLACES]; /* and at the end, the path */
    uint8_t marks[PLACES];
};

/* Or -1 at the edge. */
static int neighbour(int place, int direction) {
    static const int strides[] = {1, SIDE, SIDE * SIDE}, extents[] = {SIDE, SIDE, LAYERS};
    int coordinates[] = {place % SIDE, place / SIDE % SIDE, place / (SIDE * SIDE)};
    int axis = direction / 2, move = direction % 2 ? 1 : -1;
    int coordinate = coordinates[axis] + move;
    return coordinate < 0 || coordinate >= extents[axis] ? -1 : place + move * strides[axis];
}

static bool is_free(struct worker *worker, const struct wave *wave, int place) {
    return cell_read(worker, &wave->maze->grid[place]) == 0;
}

static bool start_wave(struct worker *worker, struct wave *wave) {
    const struct path *old = &wave->maze->paths[wave->path_index];
    for (size_t i = 0; i < old->length; i++)
        cell_write(worker, &wave->maze->grid[old->places[i]], 0);
    memset(wave->marks, UNSEEN, sizeof wave->marks);
    wave->marks[wave->source] = SOURCE;
    wave->queue[wave->tail++] = wave->source;
    return is_free(worker, wave, wave->source) && is_free(worker, wave, wave->target);
}

static void spread_from(struct worker *worker, struct wave *wave, int place) {
    for (int direction = 0; direction < DIRECTIONS; direction++) {
        int next = neighbour(place, direction);
        if (next < 0 || wave->marks[next] != UNSEEN)
            continue;
        wave->marks[next] = is_free(worker, wave, next) ? direction : TAKEN;
        if (wave->marks[next] != TAKEN)
            wave->queue[wave->tail++] = next;
    }
}

static void claim_path(struct worker *worker, struct wave *wave) {
    for (int place = wave->target;; place = neighbour(place, wave->marks[place] ^ 1)) {
        wave->queue[wave->length++] = place;
        cell_write(worker, &wave->maze->grid[place], wave->path_index + 1);
        if (place == wave->source)
            return;
    }
}

static bool route_step(struct worker *worker, void *state) {
    struct wave *wave = state;
    if (wave->tail == 0)
        return start_wave(worker, wave);
    if (wave->marks[wave->target] != UNSEEN) {
        claim_path(worker, wave);
        return false;
    }
    if (wave->head == wave->tail)
        return false;
    for (int i = 0; i < PLACES_PER_STEP && wave->head < wave->tail; i++)
        spread_from(worker, wave, wave->queue[wave->head++]);
    return true;
}

static void *set_up(struct random *random, unsigned threads) {
    (void)random;
    size_t each = (ROUTES + threads - 1) / threads;
    struct maze *maze = mem_alloc_lines(sizeof *maze + each * threads * sizeof maze->paths[0]);
    maze->paths_per_thread = each;
    maze->path_count = each * threads;
    return maze;
}

static void work(struct worker *worker, void *data) {
    struct maze *maze = data;
    for (size_t turn = 0; !worker_is_done(worker); turn++) {
        struct wave wave = {.maze = maze};
        wave.path_index = worker->index * maze->paths_per_thread + turn % maze->paths_per_thread;
        wave.source = random_below(&worker->random, PLACES);
        wave.target = random_below(&worker->random, PLACES);
        worker_run(worker, route_step, &wave.frame, sizeof wave);

        struct path *path = &maze->paths[wave.path_index];
        path->source = wave.source;
        path->target = wave.target;
        path->length = wave.length;
        memcpy(path->places, wave.queue, wave.length * sizeof wave.queue[0]);
    }
}

static bool are_adjacent(int place, int other) {
    for (int direction = 0; direction < DIRECTIONS; direction++) {
        if (neighbour(place, direction) == other)
            return true;
    }
    return false;
}

static const char *verify_path(const struct maze *maze, size_t index) {
    const struct path *path = &maze->paths[index];
    if (path->length &&
        (path->places[0] != path->target || path->places[path->length - 1] != path->source))
        return "a path does not join its ends";
    for (size_t i = 0; i < path->length; i++) {
        if (maze->grid[path->places[i]].word != index + 1)
            return "two paths cross";
        if (i > 0 && !are_adjacent(path->places[i - 1], path->places[i]))
            return "a path has a gap";
    }
    return NULL;
}

static const char *verify(void *data) {
    const struct maze *maze = data;
    size_t taken = 0, on_paths = 0;
    for (size_t i = 0; i < maze->path_count; i++) {
        const char *fault = verify_path(maze, i);
        if (fault)
            return fault;
        on_paths += maze->paths[i].length;
    }
    for (size_t place = 0; place < PLACES; place++)
        taken += maze->grid[place].word != 0;
    return taken == on_paths ? NULL : "a place is taken by no path";
}

const struct workload labyrinth_workload = {
    .name = "labyrinth",
    .summary = "routes a path through a 32 x 32 x 3 grid, with 9 KB of local state",
    .set_up = set_up,
    .work = work,
    .verify = verify,
    .tear_down = free,
};
