#include "server/commands/conditions.h"

static const struct rule {
    enum condition condition;
    uint32_t refuses_with;
    uint32_t refuses_without;
    const char *error;
} rules[] = {
    {CONDITION_OUT_OF_MEMORY, CMD_DENYOOM, 0,
     "OOM command not allowed when used memory > 'maxmemory'."},
    {CONDITION_DISK_FAILED, CMD_WRITE, 0,
     "MISCONF Errors writing to the disk. Writes are refused until it recovers; see the log."},
    {CONDITION_TOO_FEW_REPLICAS, CMD_WRITE, 0, "NOREPLICAS Not enough good replicas to write."},
    {CONDITION_READ_ONLY, CMD_WRITE, 0, "READONLY You can't write against a read only replica."},
    {CONDITION_PRIMARY_DOWN, 0, CMD_STALE,
     "MASTERDOWN Link with MASTER is down and replica-serve-stale-data is set to 'no'."},
    {CONDITION_LOADING, 0, CMD_LOADING, "LOADING Redis is loading the dataset in memory"},
    {CONDITION_NO_DATA, 0, CMD_STALE,
     "LOADING A full sync has failed, and there is no data until one succeeds; see the log."},
};

const char *conditions_refusal(uint32_t conditions, uint32_t flags, uint32_t lacking) {
    for (size_t i = 0; conditions && i < sizeof rules / sizeof *rules; i++) {
        if ((conditions & rules[i].condition) &&
            ((flags & rules[i].refuses_with) || (lacking & rules[i].refuses_without)))
            return rules[i].error;
    }
    return NULL;
}
