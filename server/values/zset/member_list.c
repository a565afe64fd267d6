#include "server/values/zset/member_list.h"

#include <stdlib.h>

#include "server/values/scratch_array.h"

void member_list_add(struct member_list *list, struct zset_member member) {
    if (list->count == list->capacity)
        list->members =
            scratch_array_grow(list->txn, list->members, &list->capacity, sizeof member);
    list->members[list->count++] = member;
}

static int compare_members(const void *a, const void *b) {
    return zset_compare(*(const struct zset_member *)a, *(const struct zset_member *)b);
}

void member_list_sort(struct member_list *list) {
    for (size_t i = 1; i < list->count; i++) {
        if (zset_compare(list->members[i - 1], list->members[i]) > 0) {
            qsort(list->members, list->count, sizeof *list->members, compare_members);
            return;
        }
    }
}
