/* The numbers that shape one stream of requests. Each has one name, which is both a flag
 * (--clients 8) and a suffix of a workload (get:clients=8). */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum setting {
    SETTING_CLIENTS,
    SETTING_REQUESTS,
    SETTING_SIZE,
    SETTING_KEYS,
    SETTING_PIPELINE,
    SETTING_THREADS,
    SETTING_RATE,
    SETTING_ZIPF,
    SETTING_LENGTH,
    SETTING_READS,
    SETTING_CONFLICT_AT,
    SETTING_COUNT
};

struct settings {
    uint64_t clients;
    uint64_t requests;
    uint64_t value_bytes;
    uint64_t keys; /* 0: placeholders are sent as they stand */
    uint64_t pipeline;
    uint64_t threads;
    double rate; /* requests a second over all clients; 0: as fast as they are answered */
    double zipf;
    uint64_t length; /* commands in a block */
    double read_percent;
    double conflict_percent;
    unsigned given; /* a bit for each enum setting */
};

static inline bool settings_has(const struct settings *settings, enum setting which) {
    return settings->given >> which & 1;
}

const char *setting_name(enum setting which);

/* These three end the process, saying why, on text that is not valid. */
void settings_set(struct settings *settings, enum setting which, const char *text);
struct settings settings_parse(const char *text); /* NAME=VALUE:NAME=VALUE..., or NULL */
double setting_parse_number(const char *name, const char *text, double min, double max, bool whole);

/* Copies those that `from` was given and that have their bit in `mask`. */
void settings_overlay(struct settings *into, const struct settings *from, unsigned mask);
