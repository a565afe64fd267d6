"""When two replies agree. They must be equal, but for what Redis itself leaves open: the clock,
the order of keys, chance, and figures about one server's own insides."""

from harness.resp import Error, Simple, to_bytes
from server.differential.differences import IN_REDIS_7_2
from server.differential.draw import ABSOLUTE_TIMES_S
from server.differential.families import gathered

TIME_UNITS_PER_SECOND = {"TTL": 1, "PTTL": 1000, "EXPIRETIME": 1, "PEXPIRETIME": 1000}
HAVE_SUBCOMMANDS = {b"OBJECT", b"XINFO", b"XGROUP", b"PUBSUB"}


def name_of(command):
    words = command[:2] if to_bytes(command[0]).upper() in HAVE_SUBCOMMANDS else command[:1]
    return b" ".join(map(to_bytes, words)).upper().decode("latin-1")


def without_id(hello):
    if isinstance(hello, dict):
        return hello | {b"id": type(hello[b"id"])}
    at = hello.index(b"id") + 1
    return [*hello[:at], type(hello[at]), *hello[at + 1 :]]


def kind_only(reply):
    return type(reply) if isinstance(reply, int | bytes) else reply


# What is left of a reply that is not an error, once the open part is taken out.
FIXED_PART = {
    "KEYS": sorted,
    "SCAN": lambda reply: [reply[0], sorted(reply[1])],
    "RANDOMKEY": kind_only,
    "TIME": lambda reply: [part.isdigit() for part in reply],
    "HELLO": without_id,
    "OBJECT REFCOUNT": kind_only,
    "OBJECT IDLETIME": kind_only,
    "OBJECT HELP": lambda reply: {type(line) for line in reply},
    **dict(gathered("FIXED_PART")),
}
CORRECTIONS = [*IN_REDIS_7_2.items(), *gathered("IN_REDIS_7_2")]
JUDGES = gathered("AGREE")


def times_agree(name, ours, theirs, skew_s):
    per_second = TIME_UNITS_PER_SECOND[name]
    was_absolute = name.endswith("EXPIRETIME") and theirs // per_second in ABSOLUTE_TIMES_S
    if min(ours, theirs) < 0 or was_absolute:
        return ours == theirs
    return abs(ours - theirs) <= skew_s * per_second + 2  # each side rounds


def agree(command, ours, theirs, skew_s):
    """`skew_s` bounds how far apart in time the two servers ran any one command."""
    name = name_of(command)
    for corrected, correct in CORRECTIONS:
        if corrected == name:
            theirs = correct(theirs)
    if any(judged == name and judge(command, ours, theirs) for judged, judge in JUDGES):
        return True
    if type(ours) is not type(theirs) or isinstance(theirs, Error | Simple):
        return ours == theirs
    if name in TIME_UNITS_PER_SECOND:
        return times_agree(name, ours, theirs, 2 * skew_s)
    if name in FIXED_PART:
        return FIXED_PART[name](ours) == FIXED_PART[name](theirs)
    return ours == theirs
