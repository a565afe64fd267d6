"""Stream commands, in episodes that each start from a new stream.

An episode keeps clear of the clock, and of the states in which the oracle and Redis 7.2 part ways:
its consumers exist before they read or claim, and XSETID never goes below a deleted ID.
"""

from harness.resp import Error

SETTINGS = {"stream-node-max-entries": 4, "stream-node-max-bytes": 200}

TOP = 2**64 - 1
ODD_IDS = ("-", "+", "$", ">", "", "0", "0-0", "(", "(-", "1-", "-1", "1--1", "1-2-3", "1-x", "+3")
ODD_IDS += (" 3-01", "0" * 127, "0" * 128, "3-*", "-*", "1-1-*", TOP, TOP + 1, f"3-{TOP}")
ODD_IDS += (f"{TOP}-{TOP}", f"({TOP}-{TOP}", "(0-0", "nonsense")
LONG_AGO_MS = 10**10


class Episode:
    def __init__(self, d):
        self.d = d
        self.key = d.key()
        self.ms = 0
        # Redis keeps a node that an exact MINID has emptied, if it ends with a deleted entry. That
        # moves the ends of later nodes, so no episode has all three of the things that show it.
        self.lacks = d.one_of("XDEL", "exact MINID", "~")

    def id(self):
        d = self.d
        if d.chance(0.07):
            return d.one_of(*ODD_IDS)
        ms = d.rng.randint(0, self.ms + 1)
        return d.one_of(ms, ms, f"{ms}-0", f"{ms}-{d.one_of(1, 1, 2, 200)}")

    def ids(self):
        return [self.id() for _ in range(self.d.one_of(1, 1, 2, 5))]

    def bound(self, extreme):
        return self.d.one_of(extreme, extreme, self.id(), f"({self.id()}")

    def group(self):
        return self.d.one_of("g", "g", "g", "g", "g", "streams", "", "g" * 300)

    def consumer(self):
        return self.d.one_of("a", "a", "b", "10", "c" * 300)

    def fields(self):
        d = self.d
        names = d.one_of(["f"], ["f"], ["f", 7], ["f", 7], [d.text()], ["", "f", "f"])
        return [word for name in names for word in (name, d.one_of(d.text, d.value)())]

    def trim(self):
        d = self.d
        by_id = d.chance(0.4)
        signs = [[], ["="]] if not by_id or self.lacks != "exact MINID" else []
        signs += [["~"], ["~"]] if self.lacks != "~" else []
        threshold = self.id() if by_id else d.integer(-1, 12)
        limit = [d.any_case("LIMIT"), d.integer(-1, 8)] if d.chance(0.25) else []
        return [d.any_case("MINID" if by_id else "MAXLEN"), *d.one_of(*signs), threshold, *limit]

    def next_id(self):
        self.ms += self.d.one_of(0, 1, 1)
        return f"{self.ms}-*"

    def fill(self):
        count = self.d.one_of(1, 3, 6, 12)
        return [["XADD", self.key, self.next_id(), *self.fields()] for _ in range(count)]

    def xadd(self):
        d = self.d
        options = d.options("NOMKSTREAM", self.trim(), self.trim(), ["LIMIT", d.integer(0, 1)])
        new_id = d.one_of(self.next_id(), self.next_id(), self.id(), f"{self.ms}-200")
        return [["XADD", self.key, *options, new_id, *self.fields()]]

    def xtrim(self):
        return [["XTRIM", self.key, *self.trim()], ["XLEN", self.key]]

    def xdel(self):
        return [["XDEL", self.key, *self.ids()]] if self.lacks != "XDEL" else []

    def xrange(self):
        start, end = self.bound("-"), self.bound("+")
        name, *ends = self.d.one_of(["XRANGE", start, end], ["XREVRANGE", end, start])
        return [[name, self.key, *ends, *self.d.options(["COUNT", self.d.integer(-1, 6)])]]

    def xsetid(self):
        d = self.d
        last = self.id() if self.lacks == "XDEL" else f"{TOP}-{TOP}"
        options = d.options(["ENTRIESADDED", d.one_of(-1, 0, 5, 50, "x")], ["MAXDELETEDID", "2-1"])
        return [["XSETID", self.key, last, *options], ["XADD", self.key, f"{TOP}-*", "f", "v"]]

    def streams(self, position):
        keys = [self.key, "absent"] if self.d.chance(0.1) else [self.key]
        return [self.d.any_case("STREAMS"), *keys, *(position() for _ in keys)]

    def read_options(self, *more):
        d = self.d
        count = ["COUNT", d.integer(-1, 4)]
        wait = ["BLOCK", d.one_of(1, -1, "soon")] if d.chance(0.1) else count
        return d.options(count, count, wait, *more)

    def xread(self):
        misplaced = ["NOACK", ["GROUP", "g", "a"]] if self.d.chance(0.1) else []
        return [["XREAD", *self.read_options(*misplaced), *self.streams(self.id)]]

    def as_consumer(self, command):
        names = [self.group(), self.consumer()]
        return [["XGROUP", "CREATECONSUMER", self.key, *names], command(names)]

    def xreadgroup(self):
        streams = self.streams(lambda: self.d.one_of(">", ">", ">", 0, self.id()))
        options = self.read_options("NOACK")
        return self.as_consumer(lambda names: ["XREADGROUP", "GROUP", *names, *options, *streams])

    def xack(self):
        return [["XACK", self.key, self.group(), *self.ids()]]

    def min_idle(self):
        return self.d.one_of(0, 0, 0, 0, -5, LONG_AGO_MS // 2, LONG_AGO_MS // 2, "x")

    def xpending(self):
        d = self.d
        listing = [self.bound("-"), self.bound("+"), d.integer(-1, 9)]
        listing = [*d.one_of([], ["IDLE", self.min_idle()]), *listing]
        rest = d.one_of([], listing, [*listing, self.consumer()])
        return [["XPENDING", self.key, self.group(), *rest]]

    def xclaim(self):
        d = self.d
        options = d.options(
            "FORCE",
            "JUSTID",
            ["IDLE", d.one_of(LONG_AGO_MS, LONG_AGO_MS, -1, 2**62, "x")],
            ["TIME", d.one_of(0, 5, -1, 2**62, "x")],
            ["RETRYCOUNT", d.one_of(-1, 0, 7, "x")],
            ["LASTID", self.id()],
            most=3,
        )
        rest = [self.min_idle(), *self.ids(), *options]
        return self.as_consumer(lambda names: ["XCLAIM", self.key, *names, *rest])

    def xautoclaim(self):
        options = self.d.options("JUSTID", ["COUNT", self.d.one_of(0, 1, 2, 3, 2**59, "x")])
        rest = [self.min_idle(), self.bound("-"), *options]
        return self.as_consumer(lambda names: ["XAUTOCLAIM", self.key, *names, *rest])

    def xgroup(self):
        d = self.d
        start = [d.one_of("$", 0, self.id())]
        start += d.options("MKSTREAM", ["ENTRIESREAD", d.one_of(-2, -1, 0, 3, "x")])
        name, *rest = d.one_of(
            ["CREATE", *start],
            ["CREATE", *start],
            ["SETID", *start],
            ["SETID", *start],
            ["DESTROY"],
            ["DELCONSUMER", self.consumer()],
        )
        return [["XGROUP", d.any_case(name), self.key, self.group(), *rest]]

    def xinfo(self):
        name, *rest = self.d.one_of(
            ["GROUPS"],
            ["GROUPS"],
            ["CONSUMERS", self.group()],
            ["STREAM"],
            ["STREAM", "FULL", *self.d.options(["COUNT", self.d.integer(-1, 3)])],
        )
        return [["XINFO", name, self.key, *rest]]

    def steps(self):
        entries = [self.fill, self.xadd, self.xadd, self.xtrim, self.xdel, self.xdel, self.xrange]
        groups = [self.xack, self.xpending, self.xclaim, self.xautoclaim, self.xgroup, self.xinfo]
        return [*entries, self.xread, *groups, *groups, *[self.xreadgroup] * 4]


def spoiled(d, commands):
    """Now and then gives the last command a wrong ending, though never one that MULTI refuses."""
    if not commands or commands[-1][0] in ("XLEN", "XINFO", "XGROUP") or d.chance(0.93):
        return commands
    *earlier, last = commands
    return [*earlier, last[:-1] if len(last) > 7 and d.chance(0.5) else [*last, d.nonsense()]]


# Both start with XLEN, since damage to a first command could send it to another episode's stream.
def episode(d):
    e = Episode(d)
    commands = [["XLEN", e.key], ["DEL", e.key], *e.fill(), ["XGROUP", "CREATE", e.key, "g", 0]]
    for step in d.rng.choices(e.steps(), k=d.one_of(4, 8, 20)):
        commands += spoiled(d, step())
    if d.chance(0.3):
        commands += e.xsetid()
    return [*commands, ["XINFO", "STREAM", e.key, "FULL", "COUNT", 0]]


def on_no_stream(d):
    e = Episode(d)
    clearing = d.one_of(["DEL", e.key], ["SET", e.key, "text"])
    return [["XLEN", e.key], clearing, *d.one_of(*e.steps(), e.xsetid)()]


GENERATORS = [(1, episode), (1, on_no_stream)]

DUMP = {"stream": lambda key: [["XINFO", "STREAM", key, "FULL", "COUNT", 0]]}

# Times, of which the last two are new in Redis 7.2, and the figures of Redis's own tree.
OPEN_FIELDS = {b"idle", b"seen-time", b"inactive", b"active-time"}
OPEN_FIELDS |= {b"radix-tree-keys", b"radix-tree-nodes"}


def without_times(rows, index):
    return [[*row[:index], *row[index + 1 :]] for row in rows]


def fixed_report(report):
    pairs = (
        report.items() if isinstance(report, dict) else zip(report[::2], report[1::2], strict=True)
    )
    fields = {name: value for name, value in pairs if name not in OPEN_FIELDS}
    for name in (b"groups", b"consumers"):
        if isinstance(fields.get(name), list):
            fields[name] = [fixed_report(part) for part in fields[name]]
    if isinstance(fields.get(b"pending"), list):
        fields[b"pending"] = without_times(fields[b"pending"], -2)
    return type(report), list(fields.items())


def fixed_pending(reply):
    is_listing = reply and isinstance(reply[0], list)
    return without_times(reply, 2) if is_listing else reply


FIXED_PART = {
    "XINFO STREAM": fixed_report,
    "XINFO GROUPS": lambda reply: [fixed_report(group) for group in reply],
    "XINFO CONSUMERS": lambda reply: [fixed_report(consumer) for consumer in reply],
    "XPENDING": fixed_pending,
}


def names_itself_when_unbalanced(name, mark):
    def correct(reply):
        if isinstance(reply, Error) and reply.text.startswith("ERR Unbalanced XREAD"):
            return Error(reply.text.replace("XREAD", f"'{name}'").replace("$", mark))
        return reply

    return correct


IN_REDIS_7_2 = {
    "XREAD": names_itself_when_unbalanced("xread", "$"),
    "XREADGROUP": names_itself_when_unbalanced("xreadgroup", ">"),
}
