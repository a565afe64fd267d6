#include "server/net/client_list.h"

#include <stdlib.h>

bool client_list_add(struct client_list *list, struct client_card *card, size_t limit) {
    pthread_mutex_lock(&list->mutex);
    bool has_room = list->count < limit;
    if (has_room) {
        card->id = ++list->last_id;
        card->is_listed = true;
        card->next = NULL;
        card->previous = list->newest;
        *(list->newest ? &list->newest->next : &list->oldest) = card;
        list->newest = card;
        list->count++;
    }
    pthread_mutex_unlock(&list->mutex);
    return has_room;
}

void client_list_remove_locked(struct client_list *list, struct client_card *card) {
    if (!card->is_listed)
        return;
    *(card->previous ? &card->previous->next : &list->oldest) = card->next;
    *(card->next ? &card->next->previous : &list->newest) = card->previous;
    card->is_listed = false;
    list->count--;
}

void client_list_remove(struct client_list *list, struct client_card *card) {
    pthread_mutex_lock(&list->mutex);
    client_list_remove_locked(list, card);
    pthread_mutex_unlock(&list->mutex);
}

void client_card_free(struct client_card *card) {
    free(card->name);
    free(card->user_name);
    free(card->library_name);
    free(card->library_version);
}
