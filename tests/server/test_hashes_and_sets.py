"""What the differential test cannot see of hashes and sets: order, chance and large values."""

from collections import Counter

import pytest

from harness.resp import Error, Set


def encoding(client, key):
    return client.call("OBJECT", "ENCODING", key).decode()


def names(count, prefix=b"m"):
    return [b"%s%d" % (prefix, i) for i in range(count)]


def fill(client, kind, members):
    if kind == "set":
        return client.call("SADD", "k", *members)
    return client.call("HSET", "k", *(word for name in members for word in (name, name + b"!")))


each_kind = pytest.mark.parametrize("kind", ["hash", "set"])
SAMPLERS = {"hash": "HRANDFIELD", "set": "SRANDMEMBER"}


def test_a_small_hash_keeps_the_order_of_arrival(client):
    client.pipeline([["HSET", "k", "z", 1, 5, 2, "a", 3], ["HSET", "k", "z", "longer"]])
    client.pipeline([["HDEL", "k", 5], ["HSET", "k", 5, 4]])
    assert client.call("HGETALL", "k") == [b"z", b"longer", b"a", b"3", b"5", b"4"]
    assert client.call("HSCAN", "k", 0, "NOVALUES") == [b"0", [b"z", b"a", b"5"]]


def test_a_small_set_sorts_integers_and_then_keeps_the_order_of_arrival(client):
    client.call("SADD", "k", 3, -(2**40), 70000)
    assert encoding(client, "k") == "intset"
    client.call("SADD", "k", "z", 1, "a")
    assert encoding(client, "k") == "listpack"
    expected = [b"-1099511627776", b"3", b"70000", b"z", b"1", b"a"]
    assert client.call("SMEMBERS", "k") == client.call("SUNION", "k", "absent") == expected


@pytest.mark.parametrize(
    ("members", "extra", "before", "after"),
    [
        (names(127), b"x", "listpack", "listpack"),
        (names(128), b"x", "listpack", "hashtable"),
        (names(1), b"x" * 64, "listpack", "listpack"),
        (names(1), b"x" * 65, "listpack", "hashtable"),
        (names(511, b""), b"-1", "intset", "intset"),
        (names(512, b""), b"-1", "intset", "hashtable"),
        (names(127, b""), b"x", "intset", "listpack"),
        (names(128, b""), b"x", "intset", "hashtable"),
    ],
)
def test_a_set_changes_encoding_at_its_limits_and_keeps_its_deadline(
    client, members, extra, before, after
):
    fill(client, "set", members)
    client.call("PEXPIREAT", "k", 10**13)
    assert encoding(client, "k") == before
    client.call("SADD", "k", extra)
    assert encoding(client, "k") == after
    assert sorted(client.call("SMEMBERS", "k")) == sorted([*members, extra])
    assert client.call("PEXPIRETIME", "k") == 10**13


@each_kind
def test_a_scan_meets_each_lasting_member_once_while_others_come_and_go(client, rng, kind):
    lasting = names(1500)
    fill(client, kind, lasting)
    scan, remove = ("HSCAN", "HDEL") if kind == "hash" else ("SSCAN", "SREM")
    seen, pages, cursor = Counter(), 0, 0
    while cursor != b"0":
        passing = names(rng.randint(1, 300), b"passing")
        if rng.random() < 0.5:
            fill(client, kind, passing)
        else:
            client.call(remove, "k", *passing)
        cursor, page = client.call(scan, "k", cursor, "COUNT", rng.randint(1, 60))
        assert int(cursor) < 2**53
        seen.update(page)
        pages += 1
    assert pages > 20
    assert {seen[name] for name in lasting} == {1}


@each_kind
@pytest.mark.parametrize("size", [8, 600])
def test_a_positive_count_draws_distinct_members(client, kind, size):
    members = names(size)
    fill(client, kind, members)
    for count in (1, size // 5, size // 2, size - 1, size, size + 1):
        drawn = client.call(SAMPLERS[kind], "k", count)
        assert len(set(drawn)) == len(drawn) == min(count, size)
        assert set(drawn) <= set(members)


@each_kind
@pytest.mark.parametrize("count", [-3, 3])
def test_members_are_drawn_about_equally_often(client, kind, count):
    fill(client, kind, names(10))
    draws = client.pipeline([[SAMPLERS[kind], "k", count]] * 1000)
    counts = Counter(name for drawn in draws for name in drawn)
    assert all(180 < counts[name] < 420 for name in names(10)), counts  # seven deviations


def test_drawn_fields_come_with_their_own_values(server):
    client = server.connect(3)
    fill(client, "hash", names(600))
    drawn = client.call("HRANDFIELD", "k", -50, "WITHVALUES")
    assert [value for _, value in drawn] == [name + b"!" for name, _ in drawn]
    assert len(drawn) == 50


@each_kind
@pytest.mark.parametrize("count", [-(2**63) + 1, -2000])
def test_a_draw_too_large_to_send_is_refused(client, kind, count):
    client.configure("proto-max-bulk-len", "1mb")
    fill(client, kind, [b"x" * 1000])
    refusal = Error("ERR value is out of range, the reply would exceed proto-max-bulk-len")
    assert client.call(SAMPLERS[kind], "k", count) == refusal
    assert len(client.call(SAMPLERS[kind], "k", -1000)) == 1000


@pytest.mark.parametrize("members", [names(50, b""), names(50), names(2000)])
def test_pops_give_each_member_once(server, members):
    client = server.connect(3)
    fill(client, "set", members)
    popped = [client.call("SPOP", "k")]
    while (batch := client.call("SPOP", "k", len(members) // 7)) != Set([]):
        popped += batch.items
        assert client.call("SCARD", "k") == len(members) - len(popped)
    assert sorted(popped) == sorted(members)
    assert client.call("EXISTS", "k") == 0


@pytest.mark.parametrize("sizes", [(900, 700), (900, *[20] * 12), (30, 900, 900)])
def test_algebra_on_large_sets_may_overwrite_an_operand(client, rng, sizes):
    universe = names(600, b"") + names(600)
    sets = {f"s{i}": set(rng.sample(universe, size)) for i, size in enumerate(sizes)}
    operations = {"SINTER": set.intersection, "SUNION": set.union, "SDIFF": set.difference}
    for name, operation in operations.items():
        client.pipeline([["FLUSHDB"], *(["SADD", key, *members] for key, members in sets.items())])
        expected = sorted(operation(*sets.values()))
        assert sorted(client.call(name, *sets)) == expected
        assert client.call(name + "STORE", "s0", *sets) == len(expected)
        assert sorted(client.call("SMEMBERS", "s0")) == expected
