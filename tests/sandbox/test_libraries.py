"""The libraries that are our own code, against Redis's on random input."""

import pytest

from sandbox.corpus import assert_same
from server.engine import scaled

# Everything that a function returns, or its error, with no number rounded.
PRELUDE = """
local function show(value)
  if type(value) == 'number' then return value == value and ('%.17g'):format(value) or 'nan' end
  if type(value) ~= 'table' then return type(value) .. ' ' .. tostring(value) end
  local entries = {}
  for k, v in pairs(value) do entries[#entries + 1] = show(k) .. '=' .. show(v) end
  table.sort(entries)
  return '{' .. table.concat(entries, ',') .. '}'
end
local function try(...) return show({pcall(...)}) end
"""

PATTERNS = """
local subject, pattern, start, replacement = unpack(ARGV)
local function all()
  local found = {}
  for a, b in subject:gmatch(pattern) do found[#found + 1] = {a, b} end
  return found
end
return {try(string.find, subject, pattern, start), try(string.match, subject, pattern, start),
        try(string.gsub, subject, pattern, replacement), try(all),
        try(string.gsub, subject, pattern, function(a, b) return b and a .. b end, start)}
"""

MSGPACK_VALUES = """
local packed = cmsgpack.pack(loadstring('return ' .. ARGV[1])())
return {packed, try(cmsgpack.unpack, packed), try(cmsgpack.unpack, packed:sub(1, -2))}
"""

MSGPACK_BYTES = """
return {try(cmsgpack.unpack, ARGV[1]), try(cmsgpack.unpack_limit, ARGV[1], ARGV[2], ARGV[3])}
"""

STRUCTS = """
local format, data = ARGV[1], ARGV[2]
return {try(struct.size, format), try(struct.unpack, format, data, ARGV[3]),
        try(struct.pack, format, unpack(ARGV, 4))}
"""

ITEMS = [*"aab.(-", "%a", "%d", "%S", "%z", "%p", "%u", "%.", "%%", "[ab]", "[^a]", "[a-c%d]"]
ITEMS += ["[]]", "[^]a]", "[a-]", "[%]-a]", "\xe9", "[\x80-\xff]"]
OTHER_ELEMENTS = [*"()^$[]%*\0", "()", "%1", "%2", "%0", "%b()", "%baa", "%b", "%f[%w]", "%f"]


def pattern(rng, depth=0):
    def element():
        if (chance := rng.random()) < 0.15 and depth < 2:
            return f"({pattern(rng, depth + 1)})"
        if chance < 0.3:
            return rng.choice(OTHER_ELEMENTS)
        return rng.choice(ITEMS) + rng.choice(["", "", *"*+-?"])

    return "".join(element() for _ in range(rng.randint(1, 4)))


def pattern_arguments(rng):
    subject = "".join(rng.choices("aaaabbcA1 .()]-%\0\xe9", k=rng.randrange(12)))
    whole = rng.choice(["", "", "", "^"]) + pattern(rng) + rng.choice(["", "", "", "$"])
    replacement = rng.choice(["", "x", "<%0>", "%1%1", "%2", "%%", "%"])
    return subject.encode("latin-1"), whole.encode("latin-1"), rng.randint(-4, 6), replacement


def number(rng):
    edge = 2 ** rng.choice([0, 5, 7, 8, 15, 16, 31, 32, 52, 62])
    return rng.choice([1, -1]) * (edge + rng.choice([-1, 0, 1, 0.5, 0.1]))


def lua_value(rng, depth=0):
    if rng.random() < 0.6 or depth == 2:
        return str(rng.choice([number(rng)] * 4 + ["true", "nil", repr("x" * rng.randrange(40))]))
    items = [lua_value(rng, depth + 1) for _ in range(rng.choice([0, 1, 2, 3, 15, 16]))]
    if rng.random() < 0.4:
        items = [f"k{i} = {item}" for i, item in enumerate(items)]
    return "{" + ", ".join(items) + "}"


def msgpack_bytes(rng):
    tags = [*range(0xC0, 0xE1), 0x81, 0x92, 0xA2, *[0, 1, 2, 0x7F, 0xFF] * 10]
    return bytes(rng.choices(tags, k=rng.randint(1, 12))), rng.randrange(3), rng.randrange(3)


def struct_arguments(rng):
    options = [*"bBhHlLTiIfdxcs <>!", "i1", "I3", "i5", "I8", "I9", "c0", "c3", "!2", "!4", "Bc0"]
    form = "".join(rng.choices(options, k=rng.randint(1, 5)))
    data = bytes(rng.choices([0, 1, 2, 0x40, 0x80, 0xFF], k=rng.choice([5, 50])))
    return form, data, rng.randint(1, 4), *(number(rng) for _ in range(10))


@pytest.mark.parametrize(
    ("script", "draw", "count"),
    [
        pytest.param(PATTERNS, pattern_arguments, 3000, id="patterns"),
        pytest.param(MSGPACK_VALUES, lambda rng: [lua_value(rng)], 400, id="cmsgpack.pack"),
        pytest.param(MSGPACK_BYTES, msgpack_bytes, 1000, id="cmsgpack.unpack"),
        pytest.param(STRUCTS, struct_arguments, 1000, id="struct"),
    ],
)
def test_random_input_gives_what_redis_gives(server, redis, rng, script, draw, count):
    inputs = [draw(rng) for _ in range(scaled(count))]

    def replies(client):
        digest = client.call("SCRIPT", "LOAD", PRELUDE + script)
        return client.pipeline(["EVALSHA", digest, 0, *arguments] for arguments in inputs)

    theirs = replies(redis.connect())
    assert all(isinstance(reply, list) for reply in theirs)
    assert sum(b"boolean true" in reply[1] for reply in theirs) > len(theirs) / 5
    assert_same(inputs, replies(server.connect()), theirs)
