/* Members gathered for a reply or a store. The memory lasts until the step or short work ends. */
#pragma once

#include "server/values/zset/zset.h"

/* Starts zeroed, but for `txn`. */
struct member_list {
    struct stm_txn *txn;
    struct zset_member *members;
    size_t count;
    size_t capacity;
};

/* The name is not copied. */
void member_list_add(struct member_list *list, struct zset_member member);

/* Into a sorted set's order. */
void member_list_sort(struct member_list *list);
