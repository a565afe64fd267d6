"""List commands."""

from server.differential.draw import INT64_MIN

SETTINGS = {"list-max-listpack-size": 8}

# Few enough that searches find them. The last two pass a leaf's limit for an inline element.
COMMON = ("a", "b", "", 0, 7, "07", -129, 2**63 - 1, "x" * 3000, "y" * 4001, "z" * 9000)


def element(d):
    return d.value() if d.chance(0.3) else d.rng.choice(COMMON[: d.one_of(2, 8, 8, len(COMMON))])


def elements(d):
    return [element(d) for _ in range(d.one_of(1, 1, 2, 3, 6, 20))]


def end(d):
    return d.any_case(d.one_of("LEFT", "RIGHT")) if d.chance(0.95) else d.nonsense()


def index(d):
    return d.integer(*d.one_of((-3, 3), (-30, 30)))


def on_a_list(command):
    """The key is often made a list first, since the other families keep taking the keys."""

    def generate(d):
        key = d.key()
        fill = [["DEL", key], ["RPUSH", key, *elements(d)]] if d.chance(0.3) else []
        return [*fill, command(d, key)]

    return generate


def push(d, key):
    return [d.one_of("LPUSH", "RPUSH", "LPUSH", "RPUSH", "LPUSHX", "RPUSHX"), key, *elements(d)]


def pop(d, key):
    return [d.one_of("LPOP", "RPOP"), key, *d.one_of([], [], [d.integer(-1, 6)])]


def linsert(d, key):
    where = d.any_case(d.one_of("BEFORE", "AFTER")) if d.chance(0.95) else d.nonsense()
    return ["LINSERT", key, where, element(d), element(d)]


def lpos(d, key):
    rank, count, max_len = d.integer(-3, 3), d.integer(-1, 3), d.integer(-1, 9)
    if rank == INT64_MIN:  # which Redis 7.2 refuses, and on which the oracle overflows
        rank += 1
    options = d.options(["RANK", rank], ["COUNT", count], ["MAXLEN", max_len], most=3)
    return ["LPOS", key, element(d), *options]


def destination(d, key):
    return key if d.chance(0.3) else d.key()


def multi_pop_arguments(d, keys):
    count = len(keys) if d.chance(0.9) else d.integer(-1, 5)
    return [count, *keys, end(d), *d.options(["COUNT", d.integer(-1, 6)])]


def lmpop(d, key):
    return ["LMPOP", *multi_pop_arguments(d, [*d.some_keys()[1:], key])]


def blocking(d):
    """The source is filled first, and the timeout short in case the filling is damaged."""
    key, other = d.key(), d.key()
    timeout = d.one_of(0.01, "1e-2") if d.chance(0.9) else d.one_of(-1, "soon", "", "nan")
    command = d.one_of(
        [d.one_of("BLPOP", "BRPOP"), other, key, timeout],
        ["BLMOVE", key, other, end(d), end(d), timeout],
        ["BRPOPLPUSH", key, other, timeout],
        ["BLMPOP", timeout, 2, other, key, end(d), *d.options(["COUNT", d.integer(-1, 6)])],
    )
    return [["RPUSH", key, *elements(d)], command]


GENERATORS = [
    (8, on_a_list(push)),
    (4, on_a_list(pop)),
    (1, on_a_list(lambda d, key: ["LLEN", key])),
    (3, on_a_list(lambda d, key: ["LRANGE", key, index(d), index(d)])),
    (2, on_a_list(lambda d, key: ["LINDEX", key, index(d)])),
    (2, on_a_list(lambda d, key: ["LSET", key, index(d), element(d)])),
    (2, on_a_list(lambda d, key: ["LTRIM", key, index(d), index(d)])),
    (3, on_a_list(lambda d, key: ["LREM", key, d.integer(-3, 3), element(d)])),
    (3, on_a_list(linsert)),
    (3, on_a_list(lpos)),
    (3, on_a_list(lambda d, key: ["LMOVE", key, destination(d, key), end(d), end(d)])),
    (1, on_a_list(lambda d, key: ["RPOPLPUSH", key, destination(d, key)])),
    (2, on_a_list(lmpop)),
    (2, blocking),
]

DUMP = {"list": lambda key: [["LRANGE", key, 0, -1]]}

# Redis 7.0 has no packed lists.
AGREE = {"OBJECT ENCODING": lambda _, ours, theirs: (ours, theirs) == (b"listpack", b"quicklist")}
