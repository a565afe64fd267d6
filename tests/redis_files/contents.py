"""Values of every type and size, and what a server holds, in a form that can be compared."""

from harness.resp import Error
from server.differential.streams import OPEN_FIELDS

# Both sides of each boundary between the encodings of integers and of lengths.
INTEGERS = [
    sign * (1 << bits) + step
    for bits in (7, 12, 15, 23, 31, 62)
    for sign in (1, -1)
    for step in (-1, 0)
] + [0, -(1 << 63), (1 << 63) - 1]
LENGTHS = (0, 1, 20, 21, 63, 64, 125, 126, 4095, 4096, 16377, 16378, 16379, 16383, 16384)
SCORES = ("-inf", -1e300, -2.5, 0, 5e-324, 0.1, 3, 1 << 53, "inf")


def _collections(name, elements):
    pairs = [word for element in elements for word in (element, element)]
    scored = [word for i, e in enumerate(elements) for word in (SCORES[i % len(SCORES)], e)]
    return [
        ["RPUSH", f"list:{name}", *elements, *elements],
        ["SADD", f"set:{name}", *elements],
        ["HSET", f"hash:{name}", *pairs],
        ["ZADD", f"zset:{name}", *scored],
        *(
            ["XADD", f"stream:{name}", f"{1 + i // 3}-{99 - i // 3 % 99 + i % 3}", *fields]
            for i, element in enumerate(elements)
            for fields in [["f", element] if i % 4 else [element, 1, "g", 2]]
        ),
    ]


def _stream_with_groups():
    read = ["XREADGROUP", "GROUP", "g"]
    return [
        *(["XADD", "groups", f"{i}-1", "f", i] for i in range(1, 9)),
        ["XADD", "groups", f"{2**64 - 1}-{2**64 - 2}", "f", "last"],
        ["XGROUP", "CREATE", "groups", "g", 0],
        ["XGROUP", "CREATE", "groups", "unknown", "3-1"],
        ["XGROUP", "CREATECONSUMER", "groups", "g", "idle"],
        [*read, "ann", "COUNT", 3, "STREAMS", "groups", ">"],
        [*read, "17", "COUNT", 2, "STREAMS", "groups", ">"],
        ["XCLAIM", "groups", "g", "17", 0, "2-1", "RETRYCOUNT", 70000],
        ["XDEL", "groups", "1-1", "6-1"],
        ["XGROUP", "CREATE", "empty", "g", "$", "MKSTREAM"],
    ]


def fill(client, rng, is_small=False):
    texts = [b"%d" % n for n in INTEGERS] + [b"007", b"-0", b"1.5", b"\0\xff\r\n"]
    commands = [
        *_collections("few", [b"a", b"1", b"b" * 30]),
        *_collections("short", [b"1", b"-300"]),
        *_collections("integers", INTEGERS),
        *_collections("mixed", texts),
        *_stream_with_groups(),
        ["SET", "compressible", "ab" * 100],
        *(["PEXPIREAT", f"{kind}:few", 4 * 10**12] for kind in ("list", "hash", "stream")),
    ]
    if not is_small:
        long = [make(n) for n in LENGTHS[1:] for make in (rng.randbytes, lambda n: b"x" * n)]
        commands += [
            *_collections("long", [b"", *long]),
            *_collections("many", [f"m{n * 7919 % 1000}" for n in range(700)]),
            *(["SET", b"string:" + text[:9] + b"%d" % len(text), text] for text in texts + long),
            ["SET", "", ""],
            ["SET", 12, rng.randbytes(300_000), "PXAT", 4 * 10**12 + 1],
            ["PFADD", "sketch", *range(100)],
        ]
    assert not [reply for reply in client.pipeline(commands) if isinstance(reply, Error)]


def _without_open_fields(report):
    if isinstance(report, list):
        return [_without_open_fields(part) for part in report]
    if isinstance(report, dict):
        kept = report.keys() - (OPEN_FIELDS - {b"seen-time"})
        return {name: _without_open_fields(report[name]) for name in kept}
    return report


READERS = {
    "string": (["GET"], [], bytes),
    "list": (["LRANGE"], [0, -1], list),
    "set": (["SMEMBERS"], [], lambda reply: set(reply.items)),
    "hash": (["HGETALL"], [], dict),
    "zset": (["ZRANGE"], [0, -1, "WITHSCORES"], lambda r: [(m, float(s.text)) for m, s in r]),
    "stream": (["XINFO", "STREAM"], ["FULL", "COUNT", 0], _without_open_fields),
}


def value_of(client, key):
    """The client speaks RESP3."""
    before, after, convert = READERS[client.call("TYPE", key).text]
    return convert(client.call(*before, key, *after))


def contents(client):
    keys = client.call("KEYS", "*")
    return {key: (value_of(client, key), client.call("PEXPIRETIME", key)) for key in keys}
