"""SORT and SORT_RO.

Each run ends by deleting its source, because Redis re-encodes a sorted set that it sorts.
"""

NUMBERS = ("1", "2", "3", "10", "-4", "2.5", "1e1", "007", "inf", "")
WORDS = ("a", "b", "ab", "B", "x")

# Redis's SORT fails on an ERANGE left by an earlier command. Parsing a score clears it.
CLEAR_ERRNO = ["ZADD", "sort:absent", "XX", "0.5", "x"]


def source(d, key, elements):
    kind = d.one_of("list", "list", "set", "zset")
    if kind == "list":
        return kind, ["RPUSH", key, *elements]
    if kind == "set":
        return kind, ["SADD", key, *elements]
    return kind, ["ZADD", key, *(word for e in elements for word in (d.rng.randint(0, 3), e))]


def lookups(d, elements):
    """Strings and hash fields for some elements; returns the commands and the keys they make."""
    commands = []
    for element in elements:
        value = d.rng.choice(NUMBERS if d.chance(0.95) else WORDS)
        string = ["SET", f"sort:{element}", value]
        commands += d.one_of([string], [string], [["HSET", f"sort:{element}", "f", value]], [])
    return commands, [f"sort:{element}" for element in elements]


def pattern(d):
    return d.one_of("sort:*", "sort:*", "sort:*->f", "sort:*->", "sort:*->g", "*:none", "#", "no")


def sort(d):
    key, destination = d.key(), d.key()
    elements = d.rng.choices(d.one_of(NUMBERS, NUMBERS, NUMBERS + WORDS), k=d.rng.randint(1, 14))
    kind, fill = source(d, key, elements)
    weights, weight_keys = lookups(d, dict.fromkeys(elements))

    by = d.one_of([], ["BY", pattern(d)])
    alpha = d.one_of([], ["ALPHA"])
    limit = d.one_of([], ["LIMIT", d.integer(-1, 6), d.integer(-2, 6)])
    store = d.one_of([], [], ["STORE", destination])
    is_unsorted = by and "*" not in by[1]
    # Ties between weights stay in the source's order, which a set does not define, and which
    # Redis's partial sort does not keep.
    if by and not is_unsorted and (kind != "list" or limit):
        alpha = []
    if is_unsorted and kind == "set":
        store = ["STORE", destination]
    options = d.options("ASC", "DESC", "DESC", ["GET", pattern(d)], ["GET", pattern(d)], most=3)
    command = [d.one_of("SORT", "SORT", "SORT_RO"), key, *by, *alpha, *limit, *options, *store]
    return [
        ["TYPE", key],
        ["DEL", key],
        fill,
        *weights,
        CLEAR_ERRNO,
        command,
        ["LRANGE", destination, 0, -1],
        ["DEL", key, *weight_keys],
    ]


def without_a_collection(d):
    key = d.key()
    options = d.options("ALPHA", "LIMIT", "BY", "GET", "STORE", "sideways", ["STORE", d.key()])
    fill = d.one_of(["DEL", key], ["SET", key, "1"])
    return [["TYPE", key], fill, [d.one_of("SORT", "SORT_RO"), key, *options]]


GENERATORS = [(4, sort), (1, without_a_collection)]
