"""Random damage to files and payloads. CAPR_FUZZ_ROUNDS is the number of tries for each."""

import os

from harness.resp import OK, encode
from harness.settings import PATIENCE_S, SHARED_DATA
from redis_files import wire
from redis_files.contents import fill
from server.engine import scaled

pytestmark = wire.uses_the_probe

ROUNDS = int(os.environ.get("CAPR_FUZZ_ROUNDS") or scaled(1000))


def test_damage_is_refused_or_harmless(start_redis, rng, tmp_path):
    redis = start_redis("--rdbcompression", "no")  # so that damage reaches the packed forms
    client = redis.connect()
    fill(client, rng, is_small=True)
    assert client.call("SAVE") == OK
    dumps = [client.call("DUMP", key) for key in sorted(client.call("KEYS", "*"))]
    dumps += [*wire.OLD_PAYLOADS.values(), *wire.TIMED_HASHES.values(), wire.NEWER_STREAM]
    commands = [["SELECT", 1], ["SET", "k", "v"], ["MULTI"], ["DEL", "a"], ["SELECT", 9], ["EXEC"]]
    aof = b"#TS:1\r\n".join(encode(*command) for command in commands)
    preamble = wire.rdb_file(wire.key_record(0, b"k", wire.string(b"v")))
    sound = {f"{n}.dump": dump for n, dump in enumerate(dumps)}
    for name, data in {**sound, "plain.aof": aof, "mixed.aof": preamble + aof}.items():
        (tmp_path / name).write_bytes(data)
    paths = [*sorted(tmp_path.iterdir()), redis.directory / "dump.rdb"]
    paths += sorted((SHARED_DATA / "public" / "rdb").glob("*.rdb"))

    lines = wire.probe("fuzz", ROUNDS, *paths, now_ms=1000, patience_s=PATIENCE_S + ROUNDS / 10)
    print(*lines, sep="\n")
    assert lines[-1].startswith("accepted "), lines
    accepted, refused = map(int, lines[-1].split()[1::2])
    assert min(accepted, refused) > ROUNDS * len(paths) // 20
