"""Hash commands. The oracle has no field expiry, which test_field_expiry.py covers."""

from server.differential.draw import INT64_MAX, INT64_MIN

FIELDS = ("a", "b", "ab", "", "0", "1", "-1", "01", "5000000000", b"\xff\x00", "key:1", "f" * 64)
WHOLE_SCAN = ["COUNT", 10**6]


def field(d):
    return "f" * 65 if d.chance(0.01) else d.rng.choice(FIELDS)


def fields(d):
    return [field(d) for _ in range(d.rng.randint(1, 5))]


def value(d):
    return d.one_of(d.integer, d.integer, d.float, d.text, d.text, d.value)()


def hset(d):
    pairs = [word for name in fields(d) for word in (name, value(d))]
    return [[d.one_of("HSET", "HSET", "HMSET"), d.key(), *pairs]]


def fresh_hash(d):
    """Keys mostly hold other types, so this makes sure of one and goes on to use it."""
    key = d.key()
    commands = [["DEL", key], *hset(d)]
    for _, generator in d.rng.choices(ON_ONE_KEY, k=4):
        commands += generator(d)
    return [[name, key, *rest] for name, _, *rest in commands]


def sample_count(d):
    """Never so negative as to ask the oracle for a huge reply."""
    return d.one_of(d.rng.randint(-20, 20), d.rng.randint(-3, 3), INT64_MAX, INT64_MIN, "1.0")


def hrandfield(d):
    count = [sample_count(d), *d.options("WITHVALUES")] if d.chance(0.8) else []
    return [["HRANDFIELD", d.key(), *count]]


def whole_scan(d, name):
    """Damage never reaches it, so it ends in one page. Bad options come after the good COUNT."""
    key = d.key()
    match = ["MATCH", d.pattern()]
    options = d.options(match, match, match, ["COUNT", 0], ["TYPE", "string"], "MATCH", most=1)
    return [["TYPE", key], [name, key, d.one_of(0, 0, 0, 0, "x"), *WHOLE_SCAN, *options]]


def shape_of(reply):
    return [shape_of(part) for part in reply] if isinstance(reply, list) else type(reply)


def sorted_pairs(reply):
    """A map is a dict already."""
    return sorted(zip(reply[::2], reply[1::2], strict=True)) if isinstance(reply, list) else reply


ON_ONE_KEY = [
    (6, hset),
    (1, lambda d: [["HSETNX", d.key(), field(d), value(d)]]),
    (3, lambda d: [["HDEL", d.key(), *fields(d)]]),
    (3, lambda d: [[d.one_of("HGET", "HEXISTS", "HSTRLEN"), d.key(), field(d)]]),
    (1, lambda d: [["HMGET", d.key(), *fields(d)]]),
    (3, lambda d: [[d.one_of("HLEN", "HKEYS", "HVALS", "HGETALL"), d.key()]]),
    (2, lambda d: [["HINCRBY", d.key(), field(d), d.integer()]]),
    (2, lambda d: [["HINCRBYFLOAT", d.key(), field(d), d.one_of(d.float, d.integer)()]]),
    (1, hrandfield),
    (1, lambda d: whole_scan(d, "HSCAN")),
]
GENERATORS = [*ON_ONE_KEY, (4, fresh_hash)]

FIXED_PART = {
    "HKEYS": sorted,
    "HVALS": sorted,
    "HGETALL": sorted_pairs,
    "HSCAN": lambda reply: [reply[0], sorted_pairs(reply[1])],
    "HRANDFIELD": shape_of,
}
DUMP = {"hash": lambda key: [["HGETALL", key], ["OBJECT", "ENCODING", key]]}
SETTINGS = {"hash-max-listpack-entries": 6}
