"""String commands."""

MAX_STRING_BYTES = 512 * 1024 * 1024


def expiry_options(d):
    return [
        ["EX", d.duration(1)],
        ["PX", d.duration(1000)],
        ["EXAT", d.moment(1)],
        ["PXAT", d.moment(1000)],
    ]


def set_with_options(d):
    key = d.key()
    options = d.options("NX", "XX", "GET", "KEEPTTL", "PERSIST", *expiry_options(d), most=3)
    # Redis stores a key whose time is already past, and DBSIZE counts it until it is touched.
    return [["SET", key, d.value(), *options], ["EXISTS", key]]


def offset(d):
    if d.chance(0.85):
        return d.rng.randint(0, d.one_of(5, 50, 300))
    return d.one_of(-1, MAX_STRING_BYTES, 2**32, 2**63 - 1, 2**63, "1.0")


def lcs(d):
    options = d.options(
        "LEN", "IDX", "IDX", "WITHMATCHLEN", ["MINMATCHLEN", d.integer(-1, 4)], most=3
    )
    first, second = d.key(), d.key()
    fill = [["MSET", first, d.text(), second, d.text()]] if d.chance(0.5) else []
    return [*fill, ["LCS", first, second, *options]]


GENERATORS = [
    (8, lambda d: [["SET", d.key(), d.value()]]),
    (8, set_with_options),
    (2, lambda d: [["SETNX", d.key(), d.value()]]),
    (2, lambda d: [["SETEX", d.key(), d.duration(1), d.value()]]),
    (2, lambda d: [["PSETEX", d.key(), d.duration(1000), d.value()]]),
    (2, lambda d: [["MSET", *d.pairs()]]),
    (2, lambda d: [["MSETNX", *d.pairs()]]),
    (8, lambda d: [["GET", d.key()]]),
    (3, lambda d: [["MGET", *d.some_keys()]]),
    (2, lambda d: [["GETSET", d.key(), d.value()]]),
    (2, lambda d: [["GETDEL", d.key()]]),
    (4, lambda d: [["GETEX", d.key(), *d.options("PERSIST", "KEEPTTL", *expiry_options(d))]]),
    (2, lambda d: [["STRLEN", d.key()]]),
    (4, lambda d: [["APPEND", d.key(), d.value()]]),
    (4, lambda d: [["SETRANGE", d.key(), offset(d), d.value()]]),
    (4, lambda d: [[d.one_of("GETRANGE", "SUBSTR"), d.key(), d.integer(), d.integer()]]),
    (4, lambda d: [[d.one_of("INCR", "DECR"), d.key()]]),
    (5, lambda d: [[d.one_of("INCRBY", "DECRBY"), d.key(), d.integer()]]),
    (5, lambda d: [["INCRBYFLOAT", d.key(), d.one_of(d.float, d.float, d.integer)()]]),
    (3, lcs),
]
