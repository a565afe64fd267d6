"""Set commands."""

from harness.resp import Set
from server.differential.draw import INT64_MAX, INT64_MIN
from server.differential.hashes import sample_count, shape_of, whole_scan

INTEGERS = (0, 1, -1, 7, 2**15 - 1, 2**15, -(2**15) - 1, 2**31, INT64_MAX, INT64_MIN)
STRINGS = ("a", "ab", "", "01", "-0", INT64_MAX + 1, b"\xff\x00", "m" * 300)


def member(d):
    return d.rng.choice(INTEGERS if d.chance(0.8) else STRINGS)


def members(d):
    """No more than an intset holds: given more, 7.2 does not look for repeats, and 7.0 does."""
    return [member(d) for _ in range(d.rng.randint(1, 6))]


def spop(d):
    """What is left after a random pop differs, so it takes nothing or everything. Damage
    falls on the first command, so that is a harmless one."""
    key = d.key()
    if d.chance(0.3):
        return [["TYPE", key], ["DEL", key], ["SADD", key, member(d)], ["SPOP", key]]
    return [["TYPE", key], ["SPOP", key, d.one_of(0, 100, INT64_MAX, -1, "x")]]


def sintercard(d):
    keys = d.some_keys()
    count = len(keys) if d.chance(0.85) else d.integer(-1, 5)
    return [["SINTERCARD", count, *keys, *d.options(["LIMIT", d.integer(-1, 3)])]]


def combine(d):
    name = d.one_of("SINTER", "SUNION", "SDIFF")
    if d.chance(0.5):
        return [[name, *d.some_keys()]]
    return [[name + "STORE", d.key(), *d.some_keys()]]


def fresh_sets(d):
    """Keys mostly hold other types, so this makes sure of a few sets and goes on to use them."""
    all_keys, d.keys = d.keys, d.rng.choices(d.keys, k=3)
    commands = [["DEL", *d.keys], *(["SADD", key, *members(d)] for key in d.keys)]
    for _, generator in d.rng.choices(ON_ANY_KEYS, k=4):
        commands += generator(d)
    d.keys = all_keys
    return commands


def unordered(reply):
    if isinstance(reply, Set):
        return Set(sorted(reply.items))
    return sorted(reply) if isinstance(reply, list) else reply


def packed_since_7_2(_command, ours, theirs):
    return (ours, theirs) == (b"listpack", b"hashtable")


ON_ANY_KEYS = [
    (5, lambda d: [["SADD", d.key(), *members(d)]]),
    (2, lambda d: [["SREM", d.key(), *members(d)]]),
    (2, lambda d: [["SMOVE", d.key(), d.key(), member(d)]]),
    (1, lambda d: [["SISMEMBER", d.key(), member(d)]]),
    (1, lambda d: [["SMISMEMBER", d.key(), *members(d)]]),
    (2, lambda d: [[d.one_of("SCARD", "SMEMBERS"), d.key()]]),
    (1, lambda d: [["SRANDMEMBER", d.key(), *([sample_count(d)] if d.chance(0.8) else [])]]),
    (1, lambda d: whole_scan(d, "SSCAN")),
    (1, spop),
    (1, sintercard),
    (2, combine),
    (2, combine),
]
GENERATORS = [*ON_ANY_KEYS, (4, fresh_sets)]

FIXED_PART = {
    **dict.fromkeys(("SMEMBERS", "SINTER", "SUNION", "SDIFF", "SPOP"), unordered),
    "SSCAN": lambda reply: [reply[0], sorted(reply[1])],
    "SRANDMEMBER": shape_of,
}
AGREE = {"OBJECT ENCODING": packed_since_7_2}
DUMP = {"set": lambda key: [["SMEMBERS", key], ["OBJECT", "ENCODING", key]]}
SETTINGS = {"set-max-intset-entries": 6}
