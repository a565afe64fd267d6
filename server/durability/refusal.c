#include "server/durability/refusal.h"

#include "server/commands/conditions.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static uint32_t causes;

void refusal_set(struct hub *hub, enum refusal_cause cause, bool holds) {
    pthread_mutex_lock(&mutex);
    uint32_t before = causes;
    causes = holds ? causes | cause : causes & ~(uint32_t)cause;
    if ((causes ^ before) & REFUSAL_LOG)
        hub->has_log_failed = causes & REFUSAL_LOG;
    if (causes && !before)
        hub->conditions |= CONDITION_DISK_FAILED;
    else if (before && !causes)
        hub->conditions &= ~(uint32_t)CONDITION_DISK_FAILED;
    pthread_mutex_unlock(&mutex);
}
