"""HyperLogLog commands. The sketches are strings, so they are also compared byte for byte."""


def own_key(d):
    return d.one_of("hll:1", "hll:2", "hll:3")


def sketch(d):
    return own_key(d) if d.chance(0.9) else d.key()


def pfadd(d):
    count = d.one_of(0, 1, 1, 1, 3, 3, 20, 20, 300)
    return [["PFADD", sketch(d), *(d.rng.randbytes(d.rng.randint(0, 18)) for _ in range(count))]]


def pfcount(d):
    """Redis's PFCOUNT of one key writes to it, which other families would see in bytes or watches.
    So a key of theirs never comes first, where damage could leave it alone."""
    return [["PFCOUNT", own_key(d), *(sketch(d) for _ in range(d.one_of(0, 0, 1, 2)))]]


def without_cached_count(value):
    """Redis's PFCOUNT writes its answer into the header."""
    is_sketch = isinstance(value, bytes) and value.startswith(b"HYLL")
    return value[:8] + value[16:] if is_sketch else value


GENERATORS = [
    (5, pfadd),
    (3, pfcount),
    (1, lambda d: [["PFMERGE", *(sketch(d) for _ in range(d.rng.randint(1, 3)))]]),
    (1, lambda d: [["GET", sketch(d)]]),
]

FIXED_PART = {"GET": without_cached_count}
