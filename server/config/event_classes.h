/* The bits of notify-keyspace-events. */
#pragma once

enum event_class {
    EVENT_GENERIC = 1 << 0,
    EVENT_STRING = 1 << 1,
    EVENT_LIST = 1 << 2,
    EVENT_SET = 1 << 3,
    EVENT_HASH = 1 << 4,
    EVENT_ZSET = 1 << 5,
    EVENT_EXPIRED = 1 << 6,
    EVENT_EVICTED = 1 << 7,
    EVENT_STREAM = 1 << 8,
    EVENT_MODULE = 1 << 9,
    EVENT_USUAL = (1 << 10) - 1, /* all of the above, which the setting spells "A" */
    EVENT_NEW = 1 << 10,

    /* The channels that events go to. */
    EVENT_BY_KEY = 1 << 11,
    EVENT_BY_NAME = 1 << 12,

    EVENT_MISS = 1 << 13,
};
