#include "server/script/machine.h"

#include "base/mem.h"
#include "server/script/api.h"
#include "server/script/compile.h"
#include "server/script/sandbox/sandbox.h"

#define NO_MEMORY "ERR The system refused memory for a script; see script-memory-limit"

enum {
    MOST_IMAGE_BYTES = 16 * 1024 * 1024, /* in all, unless there is only one */
    KEPT_CHECKPOINT_BYTES = 4 * 1024 * 1024,
    /* Less than makes Lua collect it, or outgrow its table of strings by much. */
    MOST_GARBAGE_BYTES = 12 * 1024,
};

struct image {
    struct image *next;
    uint64_t script_id;
    bool is_library;
    size_t len;
    char bytes[];
};

struct machine *machine_create(size_t limit_bytes, struct buffer *why) {
    struct machine *machine = mem_alloc_lines(sizeof *machine);
    if (!vm_init(&machine->vm, limit_bytes, api_open)) {
        free(machine);
        buffer_printf(why, NO_MEMORY);
        return NULL;
    }
    struct slice contents = heap_contents(&machine->vm.heap);
    buffer_append(&machine->blank, contents.data, contents.len);
    return machine;
}

static void forget_images(struct machine *machine) {
    for (size_t i = 0; i < IMAGE_BUCKETS; i++) {
        while (machine->images[i]) {
            struct image *image = machine->images[i];
            machine->images[i] = image->next;
            free(image);
        }
    }
    machine->image_bytes = 0;
}

void machine_destroy(struct machine *machine) {
    if (machine == NULL)
        return;
    forget_images(machine);
    buffer_free(&machine->blank);
    buffer_free(&machine->checkpoints);
    vm_free(&machine->vm);
    free(machine);
}

static bool restore(struct machine *machine, struct slice contents, struct buffer *why) {
    if (heap_restore(&machine->vm.heap, contents))
        return true;
    buffer_printf(why, NO_MEMORY);
    return false;
}

static const struct image *make_image(struct machine *machine, struct script *script,
                                      struct buffer *why) {
    if (!restore(machine, buffer_slice(&machine->blank), why) ||
        !compile(&machine->vm, script, why)) {
        vm_trim(&machine->vm);
        return NULL;
    }
    struct slice contents = heap_contents(&machine->vm.heap);
    if (machine->image_bytes + contents.len > MOST_IMAGE_BYTES)
        forget_images(machine);
    machine->image_bytes += contents.len;

    struct image **bucket = &machine->images[script->id % IMAGE_BUCKETS];
    struct image *image = mem_alloc(sizeof *image + contents.len);
    *image = (struct image){*bucket, script->id, script->is_library, contents.len};
    memcpy(image->bytes, contents.data, contents.len);
    return *bucket = image;
}

bool machine_load(struct machine *machine, struct script *script, struct buffer *why) {
    bool is_ready = machine->is_spotless && machine->loaded->script_id == script->id;
    machine->is_spotless = false;
    if (is_ready)
        return true;

    const struct image *image = machine->images[script->id % IMAGE_BUCKETS];
    while (image && image->script_id != script->id)
        image = image->next;
    if (image == NULL)
        image = make_image(machine, script, why);
    else if (!restore(machine, (struct slice){image->bytes, image->len}, why))
        image = NULL;
    machine->loaded = image;
    return image != NULL;
}

struct slice machine_image(const struct machine *machine) {
    return (struct slice){machine->loaded->bytes, machine->loaded->len};
}

/* The sandbox lets an EVAL script keep nothing, so one that runs again at once needs no copy. A
 * library's functions can change its variables. */
void machine_unload(struct machine *machine, bool has_returned) {
    struct vm *vm = &machine->vm;
    const struct image *image = machine->loaded;
    machine->is_spotless = has_returned && image && !image->is_library &&
                           lua_status(vm->thread) == 0 && !sandbox_is_changed(vm->sandbox) &&
                           heap_contents(&vm->heap).len <= image->len + MOST_GARBAGE_BYTES;
    if (vm_trim(vm))
        machine->is_spotless = false;
    if (machine->checkpoints.capacity > KEPT_CHECKPOINT_BYTES)
        buffer_free(&machine->checkpoints);
}
