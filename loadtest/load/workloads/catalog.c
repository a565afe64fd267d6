#include "loadtest/load/workloads/catalog.h"

static const struct workload *const families[] = {command_workloads, block_workloads,
                                                  bank_workloads,    watch_workloads,
                                                  script_workloads,  booking_workloads};

const struct workload *catalog_at(size_t index) {
    for (size_t i = 0; i < sizeof families / sizeof *families; i++) {
        for (const struct workload *row = families[i]; row->name; row++) {
            if (index-- == 0)
                return row;
        }
    }
    return NULL;
}

const struct workload *catalog_find(const char *name) {
    const struct workload *row;
    for (size_t i = 0; (row = catalog_at(i)); i++) {
        if (strcasecmp(row->name, name) == 0)
            return row;
    }
    return NULL;
}
