/* A VM, and images of its heap with each of the scripts that it has lately run.
 *
 * An image has the libraries and one script, so it is small whatever else has been loaded. Copying
 * it back leaves nothing of the last run. It is good only at the address where it was made, so each
 * machine compiles a script for itself.
 */
#pragma once

#include "server/script/script.h"
#include "server/script/vm.h"

enum {
    IMAGE_BUCKETS = 256
};

struct machine {
    struct vm vm;
    struct buffer blank; /* the image with no script */
    struct image *images[IMAGE_BUCKETS];
    size_t image_bytes;

    const struct image *loaded; /* NULL if the heap is of no use */
    bool is_spotless;           /* the last run of `loaded` left only garbage */

    struct buffer checkpoints; /* for whoever is running a script on it */
    struct machine *next;      /* in a list of spare ones */
};

/* Returns NULL, having appended an error to `why`, if its memory cannot be had. */
struct machine *machine_create(size_t limit_bytes, struct buffer *why);

/* It accepts NULL. */
void machine_destroy(struct machine *machine);

/* Readies the VM to run the script, or returns false having appended Redis's error to `why`. It
 * may use the VM's `escape`. */
bool machine_load(struct machine *machine, struct script *script, struct buffer *why);

/* The heap as it was when the script that is loaded had not yet run. */
struct slice machine_image(const struct machine *machine);

/* After a run. `has_returned` unless it was stopped or left half-way. */
void machine_unload(struct machine *machine, bool has_returned);
