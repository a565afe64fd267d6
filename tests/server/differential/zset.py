"""Sorted-set commands, on packs and on trees."""

from harness.resp import Double, Error

SETTINGS = {"zset-max-listpack-entries": 8, "zset-max-listpack-value": 20}

NAMES = (*"abcdefghijklmn", "", "ab", "1", "2", "10", "-3", "007", b"\xff", b"a\x00", "long" * 6)
ODD_SCORES = ("inf", "+inf", "-inf", "-0", "1e308", "-1e308", "5e-324", "1e-7", "1e22", "0.1")


def name(d):
    return d.rng.choice(NAMES)


def some_names(d):
    return d.rng.choices(NAMES, k=d.rng.randint(1, 4))


def good_score(d):
    return d.one_of(d.rng.randint(-5, 5), d.rng.randint(-10, 10) / 2, d.rng.uniform(-5, 5))


def score(d):
    if d.chance(0.85):
        return str(good_score(d))
    return d.one_of(d.rng.choice(ODD_SCORES), d.float(), d.integer())


def fill(d, key, shared_score=None):
    words = []
    for member in d.rng.sample(NAMES, d.rng.randint(1, d.one_of(7, 20))):
        odd = d.rng.choice(ODD_SCORES) if d.chance(0.1) else None
        words += [shared_score or odd or str(good_score(d)), member]
    return [["DEL", key], ["ZADD", key, *words]]


def on_one_key(make):
    """Other families use the same keys, so half the time the key is made a sorted set first."""

    def generator(d):
        key = d.key()
        if d.chance(0.5):
            return [make(d, key)]
        return [*fill(d, key), make(d, key), make(d, key), *dump(key), ["OBJECT", "ENCODING", key]]

    return generator


def dump(key):
    return [["ZRANGE", key, 0, -1, "WITHSCORES"], ["ZCARD", key]]


def zadd(d, key):
    options = d.options("NX", "XX", "GT", "LT", "CH", "INCR")
    names = some_names(d) if d.chance(0.5) else [name(d)]
    return ["ZADD", key, *options, *(word for member in names for word in (score(d), member))]


def score_bound(d):
    return d.one_of("", "(") + d.one_of("-inf", "+inf", *(str(score(d)) for _ in range(6)))


def name_bound(d):
    if d.chance(0.25):
        return d.one_of("-", "+", "-", "+", "", "a", "+a", "(", "[")
    return d.one_of("[", "(") + d.one_of(*"abcfknz1")


def limit(d):
    return ["LIMIT", d.integer(-1, 4), d.integer(-2, 6)]


def by_rank(d, key):
    ends = [d.integer(-8, 8), d.integer(-8, 8)]
    return d.one_of(
        ["ZRANGE", key, *ends, *d.options("REV", "WITHSCORES", "WITHSCORES", limit(d))],
        ["ZREVRANGE", key, *ends, *d.options("WITHSCORES", "WITHSCORES", "REV", most=1)],
        ["ZRANGESTORE", d.key(), key, *ends, *d.options("REV", "REV", "WITHSCORES", most=1)],
        ["ZREMRANGEBYRANK", key, *ends],
    )


def by_bounds(d, key, kind, ends):
    options = d.options("WITHSCORES", limit(d), limit(d))
    order = [f"BY{kind}", *d.options("REV", most=1)]
    return d.one_of(
        ["ZRANGE", key, *ends, *order, *options],
        ["ZRANGESTORE", d.key(), key, *ends, *order, *options],
        [f"ZRANGEBY{kind}", key, *ends, *options],
        [f"ZREVRANGEBY{kind}", key, *ends, *options],
        [f"ZREMRANGEBY{kind}", key, *ends],
        ["ZCOUNT" if kind == "SCORE" else "ZLEXCOUNT", key, *ends],
    )


def by_score(d, key):
    return by_bounds(d, key, "SCORE", [score_bound(d), score_bound(d)])


def by_name(d):
    """Redis defines these only where the scores are equal. The first command may get damaged."""
    key = d.key()
    queries = [by_bounds(d, key, "LEX", [name_bound(d), name_bound(d)]) for _ in range(3)]
    return [["ZCARD", key], *fill(d, key, shared_score="1.5"), *queries]


def counted(d, keys):
    return [len(keys) if d.chance(0.9) else d.integer(-1, 5), *keys]


def algebra(d):
    keys = d.some_keys()
    commands = []
    for key in keys:
        plain = [["DEL", key], ["SADD", key, *d.rng.sample(NAMES, 12)]]
        commands += d.one_of(fill(d, key), fill(d, key), fill(d, key), plain, [])
    weights = ["WEIGHTS", *(score(d) for _ in keys)]
    aggregate = ["AGGREGATE", d.one_of("SUM", "min", "MAX", "mean")]
    operation = d.one_of("ZUNION", "ZINTER", "ZUNION", "ZINTER", "ZDIFF")
    options = d.options(weights, aggregate, most=0 if operation == "ZDIFF" and d.chance(0.9) else 2)
    destination = d.key()
    return commands + d.one_of(
        [[operation, *counted(d, keys), *options, *d.options("WITHSCORES")]],
        [[f"{operation}STORE", destination, *counted(d, keys), *options], *dump(destination)],
        [["ZINTERCARD", *counted(d, keys), *d.options(["LIMIT", d.integer(-1, 3)], most=1)]],
    )


def pop(d, key):
    return [d.one_of("ZPOPMIN", "ZPOPMAX"), key, *d.one_of([], [d.integer(-1, 9)])]


def multi_pop_arguments(d, keys):
    return [*counted(d, keys), d.one_of("MIN", "max"), *d.options(["COUNT", d.integer(0, 9)])]


def blocking_pop(d):
    """One of the keys has members, so that it never waits."""
    key = d.key()
    keys = [*d.some_keys()[1:], key]
    timeout = d.one_of(0, "0.5", 10, -1, "soon")
    command = d.one_of(
        [d.one_of("BZPOPMIN", "BZPOPMAX"), *keys, timeout],
        ["BZMPOP", timeout, *multi_pop_arguments(d, keys)],
    )
    return [["ZCARD", key], *fill(d, key), command]


def zscan(d):
    """With a COUNT that no damage can take away, one page holds everything."""
    key = d.key()
    options = d.options(["MATCH", d.one_of("*", "a*", "?", "[b-k]")], ["COUNT", d.integer(-1, 3)])
    return [["ZCARD", key], *fill(d, key), ["ZSCAN", key, 0, *options, "COUNT", 1000]]


def zrandmember(d, key):
    return ["ZRANDMEMBER", key, *d.one_of([], [d.rng.randint(-9, 30), *d.options("WITHSCORES")])]


def ranks(d):
    """Undamaged, since 7.2 allows one more argument."""
    key = d.key()
    queries = [[command, key, name(d)] for command in ("ZRANK", "ZREVRANK")]
    return [["ZCARD", key], *d.one_of(fill(d, key), []), *queries]


GENERATORS = [
    (8, on_one_key(zadd)),
    (2, on_one_key(lambda d, key: ["ZINCRBY", key, score(d), name(d)])),
    (2, on_one_key(lambda d, key: ["ZREM", key, *some_names(d)])),
    (1, on_one_key(lambda d, key: ["ZSCORE", key, name(d)])),
    (1, on_one_key(lambda d, key: ["ZMSCORE", key, *some_names(d)])),
    (3, on_one_key(by_rank)),
    (4, on_one_key(by_score)),
    (2, on_one_key(pop)),
    (1, on_one_key(lambda d, key: ["ZMPOP", *multi_pop_arguments(d, [d.key(), key])])),
    (1, on_one_key(zrandmember)),
    (1, ranks),
    (2, by_name),
    (4, algebra),
    (1, blocking_pop),
    (1, zscan),
]

DUMP = {"zset": dump}


def in_17_digits(reply):
    """7.2 prints a score in its shortest form and 7.0 with %.17g, so both get the latter."""
    if isinstance(reply, list):
        return [in_17_digits(part) for part in reply]
    if isinstance(reply, Double):
        return Double(f"{float(reply.text):.17g}")
    try:
        return b"%.17g" % float(reply) if isinstance(reply, bytes) else reply
    except ValueError:
        return reply


def scores_agree(_command, ours, theirs):
    return in_17_digits(ours) == in_17_digits(theirs)


def pages_agree(_command, ours, theirs):
    def members(page):
        return page[0], dict(zip(page[1][::2], in_17_digits(page[1][1::2]), strict=True))

    both_are_pages = not isinstance(ours, Error) and not isinstance(theirs, Error)
    return both_are_pages and members(ours) == members(theirs)


def outline(reply):
    return [outline(part) for part in reply] if isinstance(reply, list) else type(reply)


WITH_SCORES = "ZADD ZINCRBY ZSCORE ZMSCORE ZRANGE ZREVRANGE ZRANGEBYSCORE ZREVRANGEBYSCORE"
WITH_SCORES += " ZUNION ZINTER ZDIFF ZPOPMIN ZPOPMAX ZMPOP BZPOPMIN BZPOPMAX BZMPOP"
AGREE = dict.fromkeys(WITH_SCORES.split(), scores_agree) | {"ZSCAN": pages_agree}
FIXED_PART = {"ZRANDMEMBER": outline}
