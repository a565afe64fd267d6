#include "server/net/services.h"

#include "base/mem.h"

bool services_start(struct server_facts *facts) {
    size_t count = 0;
    while (facts->services[count])
        count++;
    facts->service_states = mem_alloc_zeroed(count, sizeof *facts->service_states);
    for (size_t i = 0; i < count; i++) {
        const struct service *service = facts->services[i];
        if (service->start && !service->start(facts, &facts->service_states[i]))
            return false;
        facts->services_started++;
    }
    return true;
}

void services_tick(struct server_facts *facts) {
    for (size_t i = 0; i < facts->services_started; i++) {
        if (facts->services[i]->tick)
            facts->services[i]->tick(facts->service_states[i]);
    }
}

void server_report(const struct server_facts *facts, const char *section, struct buffer *text) {
    for (size_t i = 0; i < facts->services_started; i++) {
        if (facts->services[i]->report)
            facts->services[i]->report(facts->service_states[i], section, text);
    }
}

void services_stop(struct server_facts *facts) {
    for (size_t i = facts->services_started; i-- > 0;) {
        if (facts->services[i]->stop)
            facts->services[i]->stop(facts->service_states[i]);
    }
}

void services_finish(struct server_facts *facts) {
    for (size_t i = facts->services_started; i-- > 0;) {
        if (facts->services[i]->finish)
            facts->services[i]->finish(facts->service_states[i]);
    }
    free(facts->service_states);
}
