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

bool services_load(struct server_facts *facts) {
    for (size_t i = 0; i < facts->services_started; i++) {
        if (facts->services[i]->load && !facts->services[i]->load(facts->service_states[i]))
            return false;
    }
    return true;
}

bool services_may_stop(struct server_facts *facts, int signal_number) {
    for (size_t i = 0; i < facts->services_started; i++) {
        const struct service *service = facts->services[i];
        if (service->may_stop && !service->may_stop(facts->service_states[i], signal_number))
            return false;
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
