#include "loadtest/load/settings.h"

#include <math.h>
#include <stdlib.h>

#include "loadtest/load/console.h"

struct field {
    const char *name;
    size_t offset;
    bool whole; /* a uint64_t rather than a double */
    double min, max;
};

#define AT(member) offsetof(struct settings, member)

static const struct field fields[SETTING_COUNT] = {
    [SETTING_CLIENTS] = {"clients", AT(clients), true, 1, 1e5},
    [SETTING_REQUESTS] = {"requests", AT(requests), true, 1, 1e15},
    [SETTING_SIZE] = {"size", AT(value_bytes), true, 0, 512 << 20},
    [SETTING_KEYS] = {"keys", AT(keys), true, 0, 1e12}, /* twelve digits */
    [SETTING_PIPELINE] = {"pipeline", AT(pipeline), true, 1, 1e6},
    [SETTING_THREADS] = {"threads", AT(threads), true, 1, 256},
    [SETTING_RATE] = {"rate", AT(rate), false, 0, 1e9},
    [SETTING_ZIPF] = {"zipf", AT(zipf), false, 0, 10},
    [SETTING_LENGTH] = {"length", AT(length), true, 1, 1e7},
    [SETTING_READS] = {"reads", AT(read_percent), false, 0, 100},
    [SETTING_CONFLICT_AT] = {"conflict-at", AT(conflict_percent), false, 0, 100},
};

_Static_assert(sizeof(double) == sizeof(uint64_t), "settings_overlay() copies either kind");

const char *setting_name(enum setting which) {
    return fields[which].name;
}

double setting_parse_number(const char *name, const char *text, double min, double max,
                            bool whole) {
    char *end;
    double value = strtod(text, &end);
    if (end == text || *end || !(value >= min && value <= max) || (whole && value != floor(value)))
        console_misuse("%s must be a %snumber from %.16g to %.16g, not '%s'", name,
                       whole ? "whole " : "", min, max, text);
    return value;
}

void settings_set(struct settings *settings, enum setting which, const char *text) {
    const struct field *field = &fields[which];
    double value = setting_parse_number(field->name, text, field->min, field->max, field->whole);
    void *member = (char *)settings + field->offset;
    if (field->whole)
        *(uint64_t *)member = (uint64_t)value;
    else
        *(double *)member = value;
    settings->given |= 1u << which;
}

static enum setting setting_named(const char *name) {
    for (enum setting which = 0; which < SETTING_COUNT; which++) {
        if (strcmp(fields[which].name, name) == 0)
            return which;
    }
    console_misuse("unknown setting '%s' (see --help)", name);
}

struct settings settings_parse(const char *text) {
    struct settings settings = {0};
    if (text == NULL)
        return settings;
    struct buffer copy = {0};
    buffer_printf(&copy, "%s", text);
    for (char *rest = copy.data; rest;) {
        char *value = strsep(&rest, ":");
        enum setting which = setting_named(strsep(&value, "="));
        settings_set(&settings, which, value ? value : "");
    }
    buffer_free(&copy);
    return settings;
}

void settings_overlay(struct settings *into, const struct settings *from, unsigned mask) {
    mask &= from->given;
    for (enum setting which = 0; which < SETTING_COUNT; which++) {
        size_t offset = fields[which].offset;
        if (mask >> which & 1)
            memcpy((char *)into + offset, (const char *)from + offset, sizeof(uint64_t));
    }
    into->given |= mask;
}
