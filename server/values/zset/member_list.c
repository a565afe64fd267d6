#include "server/values/zset/member_list.h"

#include "server/values/scratch_array.h"

void member_list_add(struct member_list *list, struct zset_member member) {
    if (list->count == list->capacity)
        list->members =
            scratch_array_grow(list->txn, list->members, &list->capacity, sizeof member);
    list->members[list->count++] = member;
}

void member_list_sort(struct member_list *list) {
    zset_sort(list->members, list->count);
}
