"""Bitmap commands."""

from server.differential.draw import INT64_MAX, INT64_MIN


def offset(d):
    if d.chance(0.9):
        return d.rng.randint(0, d.one_of(10, 100, 3000))
    return d.one_of(-1, 2**32, INT64_MAX, 2**63, "1.0", "#", "")


def made_raw(key, command):
    """Redis changes the encoding even when no bit changes; an empty APPEND does so in both."""
    return [command, ["APPEND", key, ""]]


def setbit(d):
    key = d.key()
    return made_raw(key, ["SETBIT", key, offset(d), d.one_of(0, 1, 1, 1, 0, 2, -1, "x")])


def bit_range(d):
    reach = d.one_of(5, 40, 700)
    words = [d.integer(-reach, reach), d.integer(-reach, reach), d.one_of("BIT", "bit", "BYTE")]
    return words[: d.one_of(0, 1, 2, 2, 3, 3)]


def field(d):
    widths = (1, 2, 5, 7, 8, 9, 16, 31, 32, 33, 62, 63)
    kind = d.one_of("i", "u") + str(d.rng.choice(widths)) if d.chance(0.9) else "i64"
    if d.chance(0.03):
        kind = d.one_of("u64", "i65", "i0", "x8", "I8", "i", "")
    return [kind, f"#{d.rng.randint(0, 9)}" if d.chance(0.3) else offset(d)]


def operand(d, kind):
    if kind in ("i64", "i63", "u63") and d.chance(0.5):
        return d.one_of(INT64_MAX, INT64_MIN + 1) if kind != "i63" else 2**62
    reach = d.one_of(3, 300, 2**33)
    return d.rng.randint(-reach, reach)


def operation(d):
    where = field(d)
    return d.one_of(
        ["GET", *where],
        ["SET", *where, operand(d, where[0])],
        ["INCRBY", *where, operand(d, where[0])],
        ["OVERFLOW", d.one_of("WRAP", "SAT", "sat", "FAIL", "fail", "WRAP", "SAT", "never")],
    )


def bitfield(d):
    key = d.key()
    words = [word for _ in range(d.rng.randint(0, 4)) for word in operation(d)]
    return made_raw(key, [d.one_of("BITFIELD", "BITFIELD", "BITFIELD_RO"), key, *words])


def bitop(d):
    return [["BITOP", d.one_of("AND", "or", "XOR", "NOT", "NAND"), d.key(), *d.some_keys()]]


GENERATORS = [
    (4, setbit),
    (1, lambda d: [["SET", d.key(), d.one_of(b"\xff", b"\x00") * d.rng.randint(1, 40)]]),
    (2, lambda d: [["GETBIT", d.key(), offset(d)]]),
    (3, lambda d: [["BITCOUNT", d.key(), *bit_range(d)]]),
    (4, lambda d: [["BITPOS", d.key(), d.one_of(0, 1, 0, 1, 2, "x"), *bit_range(d)]]),
    (2, bitop),
    (6, bitfield),
]
