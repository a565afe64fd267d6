#include "server/access/users.h"

#include <pthread.h>

#include "base/mem.h"
#include "server/exec/hub.h"

alignas(CACHE_LINE_BYTES) _Atomic uint64_t users_version;

static struct {
    alignas(CACHE_LINE_BYTES) pthread_mutex_t mutex;
    struct roster roster;
    struct hub *hub;
} all = {PTHREAD_MUTEX_INITIALIZER};

/* ---- Rosters ---- */

/* Where that name is, or would go. */
static size_t place_of(const struct roster *roster, struct slice name) {
    size_t low = 0;
    for (size_t high = roster->count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (slice_compare(buffer_slice(&roster->users[middle]->name), name) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

struct user *roster_find(const struct roster *roster, struct slice name) {
    size_t at = place_of(roster, name);
    bool is_there = at < roster->count && slice_equal(buffer_slice(&roster->users[at]->name), name);
    return is_there ? roster->users[at] : NULL;
}

static void retire(struct user *user) {
    user->is_replaced = true;
    user_release(user);
}

void roster_put(struct roster *roster, struct user *user) {
    size_t at = place_of(roster, buffer_slice(&user->name));
    struct user *old = roster_find(roster, buffer_slice(&user->name));
    if (old) {
        retire(old);
    } else {
        roster->users = mem_resize(roster->users, (roster->count + 1) * sizeof(struct user *));
        memmove(&roster->users[at + 1], &roster->users[at],
                (roster->count++ - at) * sizeof(struct user *));
    }
    roster->users[at] = user;
}

void roster_free(struct roster *roster) {
    for (size_t i = 0; i < roster->count; i++)
        user_release(roster->users[i]);
    free(roster->users);
    *roster = (struct roster){0};
}

/* ---- The server's ---- */

struct user *users_make_default(struct slice password) {
    struct user *user = user_create(slice_of(DEFAULT_USER), true);
    const struct slice rules[] = {slice_of("on"), slice_of("~*"), slice_of("+@all")};
    struct rule_error none;
    user_apply(user, rules, sizeof rules / sizeof *rules, true, &none);
    user_set_password(user, password);
    return user;
}

void users_init(struct hub *hub) {
    all.hub = hub;
}

void users_free(void) {
    roster_free(&all.roster);
}

static void unlock_and_announce(void) {
    users_version++;
    pthread_mutex_unlock(&all.mutex);
    for (size_t i = 0; i < all.hub->loop_count; i++)
        inbox_ring(all.hub->inboxes[i]);
}

struct user *users_find(struct slice name) {
    pthread_mutex_lock(&all.mutex);
    struct user *user = user_hold(roster_find(&all.roster, name));
    pthread_mutex_unlock(&all.mutex);
    return user;
}

struct user *users_find_newest(const struct user *old) {
    struct user *user = users_find(buffer_slice(&old->name));
    if (user && user->identity == old->identity)
        return user;
    user_release(user);
    return NULL;
}

struct roster users_list(void) {
    pthread_mutex_lock(&all.mutex);
    struct roster copy = {mem_alloc(all.roster.count * sizeof(struct user *)), all.roster.count};
    for (size_t i = 0; i < copy.count; i++)
        copy.users[i] = user_hold(all.roster.users[i]);
    pthread_mutex_unlock(&all.mutex);
    return copy;
}

bool users_apply(struct slice name, const struct slice *words, size_t count, bool has_all_channels,
                 struct rule_error *error) {
    pthread_mutex_lock(&all.mutex);
    const struct user *old = roster_find(&all.roster, name);
    struct user *user = old ? user_copy(old) : user_create(name, has_all_channels);
    if (!user_apply(user, words, count, has_all_channels, error)) {
        pthread_mutex_unlock(&all.mutex);
        user_release(user);
        return false;
    }
    roster_put(&all.roster, user);
    unlock_and_announce();
    return true;
}

void users_set_default_password(struct slice password) {
    pthread_mutex_lock(&all.mutex);
    struct user *user = user_copy(roster_find(&all.roster, slice_of(DEFAULT_USER)));
    user_set_password(user, password);
    roster_put(&all.roster, user);
    unlock_and_announce();
}

bool users_delete(struct slice name) {
    pthread_mutex_lock(&all.mutex);
    struct roster *roster = &all.roster;
    struct user *user = roster_find(roster, name);
    if (user == NULL) {
        pthread_mutex_unlock(&all.mutex);
        return false;
    }
    size_t at = place_of(roster, name);
    memmove(&roster->users[at], &roster->users[at + 1],
            (--roster->count - at) * sizeof(struct user *));
    retire(user);
    unlock_and_announce();
    return true;
}

void users_replace_all(struct roster *roster) {
    pthread_mutex_lock(&all.mutex);
    for (size_t i = 0; i < all.roster.count; i++)
        all.roster.users[i]->is_replaced = true;
    roster_free(&all.roster);
    all.roster = *roster;
    *roster = (struct roster){0};
    unlock_and_announce();
}
