"""HyperLogLog sketches are Redis's, at every size, and a damaged one harms nothing."""

HEADER = b"HYLL\x01\0\0\0" + b"\0" * 7 + b"\x80"


def test_sketches_equal_those_of_redis_from_sparse_to_dense(client, redis):
    oracle = redis.connect()
    added = 0
    for total in (1, 10, 100, 1000, 1500, 2000, 50_000):
        elements = [f"element {n}" for n in range(added, total)]
        added = total
        for request in (["PFADD", "k", *elements], ["GET", "k"], ["PFCOUNT", "k", "k"]):
            assert client.call(*request) == oracle.call(*request), (total, request[0])
    assert len(client.call("GET", "k")) == 12_304
    assert client.call("PFCOUNT", "k") == oracle.call("PFCOUNT", "k")


def test_damaged_runs_are_refused_and_left_alone(client):
    damaged = (b"", b"\x7f", b"\x7f\xfe", b"\x7f\xff\x83", b"\x7f\xff" * 200_000)
    for runs in damaged:
        client.call("SET", "k", HEADER + runs)
        for request in (["PFCOUNT", "k"], ["PFCOUNT", "k", "k"], ["PFMERGE", "k"]):
            assert "INVALIDOBJ" in str(client.call(*request)), (runs[:4], request)
        assert client.call("GET", "k") == HEADER + runs
    client.call("SET", "k", HEADER + b"\x00")
    assert "INVALIDOBJ" in str(client.call("PFADD", "k", "element"))
