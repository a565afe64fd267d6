/* An intrusive, circular, doubly linked list. The head is a link like any other. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct link {
    struct link *next;
    struct link *previous;
};

/* The struct of which `pointer` points to `member`. */
#define container_of(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))

/* Makes an empty list, or a link that is on none. */
static inline void list_init(struct link *link) {
    link->next = link->previous = link;
}

static inline bool list_is_empty(const struct link *head) {
    return head->next == head;
}

static inline void list_append(struct link *head, struct link *link) {
    *link = (struct link){head, head->previous};
    head->previous->next = link;
    head->previous = link;
}

/* Does nothing to a link that is on no list. */
static inline void list_remove(struct link *link) {
    link->previous->next = link->next;
    link->next->previous = link->previous;
    list_init(link);
}

/* Moves every link of `from` to `to`, which need not have been initialised. */
static inline void list_take_all(struct link *to, struct link *from) {
    list_append(from, to);
    list_remove(from);
}
