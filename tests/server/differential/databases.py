"""Commands on whole databases."""

# So many that one call finishes the iteration: two servers' cursors cannot be compared.
WHOLE_DATABASE = 10**6


def scan_filters(d):
    return d.options(["MATCH", d.pattern()], ["TYPE", d.one_of("string", "STRING", "list")])


def scan(d):
    cursor = 0 if d.chance(0.9) else d.one_of("x", "1x", " 0", "1.5", 2**64)
    count = WHOLE_DATABASE if d.chance(0.9) else d.one_of(0, -1, "many")
    return [["SCAN", cursor, "COUNT", count, *scan_filters(d)]]


def flush(d):
    return [[d.one_of("FLUSHDB", "FLUSHDB", "FLUSHALL"), *d.options("SYNC", "ASYNC")]]


GENERATORS = [
    (0.5, lambda d: [["SWAPDB", d.database(), d.database()]]),
    (0.3, flush),
    (2, lambda d: [["DBSIZE"]]),
    (2, lambda d: [["KEYS", d.pattern()]]),
    (1, lambda d: [["RANDOMKEY"]]),
    (1, scan),
]
