#include "server/values/tree_object.h"

#include "base/mem.h"

static struct tree_object *create(struct tree tree);

static struct stm_object *copy(const struct stm_object *object) {
    return &create(tree_clone(&((const struct tree_object *)object)->tree))->object;
}

static void destroy(struct stm_object *object) {
    tree_release(&((struct tree_object *)object)->tree);
    free(object);
}

static size_t measure(const struct stm_object *object, size_t samples) {
    const struct tree_object *whole = (const struct tree_object *)object;
    return sizeof *whole + tree_estimate_bytes(&whole->tree, samples);
}

static struct tree_object *create(struct tree tree) {
    static const struct stm_object_type type = {copy, destroy, measure};
    struct tree_object *created = mem_alloc(sizeof *created);
    *created = (struct tree_object){{&type}, tree};
    return created;
}

struct tree_object *tree_object_scratch(struct stm_txn *txn, enum tree_layout layout) {
    struct tree_object *created = create(tree_empty(layout));
    stm_scratch_object(txn, &created->object);
    return created;
}
