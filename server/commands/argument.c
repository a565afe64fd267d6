#include "server/commands/argument.h"

#include <inttypes.h>

bool argument_in_range(struct call *call, size_t index, int64_t min, int64_t max, const char *error,
                       int64_t *value) {
    bool is_integer = number_parse(call_arg(call, index), value);
    if (is_integer && *value >= min && *value <= max)
        return true;

    if (error)
        resp_error(call->out, "%s", error);
    else if (is_integer)
        resp_error(call->out,
                   "ERR value is out of range, value must between %" PRId64 " and %" PRId64, min,
                   max);
    else
        reply_not_integer(call);
    return false;
}

bool argument_check_database(struct call *call, int64_t number) {
    if (number >= 0 && number < config_value(&call->config->databases))
        return true;
    resp_error(call->out, "ERR DB index is out of range");
    return false;
}

bool argument_database(struct call *call, size_t index, uint32_t *db) {
    int64_t number;
    if (!argument_in_range(call, index, INT32_MIN, INT32_MAX, NULL, &number) ||
        !argument_check_database(call, number))
        return false;
    *db = (uint32_t)number;
    return true;
}
