"""Debian's twemproxy over three shards, with the configuration of docker/shards."""

from contextlib import ExitStack, suppress
from hashlib import sha1
from types import SimpleNamespace

import pytest
import redis

from harness.client import Client
from harness.containers import DOCKER_DIR
from harness.outside import PLAIN_RUN_ONLY, installed, running
from harness.resp import OK
from harness.server import Server, free_port
from harness.wait import wait_until
from scaling.shards import transfer_and_audit

pytestmark = PLAIN_RUN_ONLY


def is_listening(port):
    with suppress(ConnectionError), Client(port):
        return True
    return False


@pytest.fixture(scope="module")
def pool(tmp_path_factory):
    program, folder = installed("nutcracker"), tmp_path_factory.mktemp("proxy")
    with ExitStack() as stack:
        shards = [stack.enter_context(Server.capr(tmp_path_factory.mktemp("s"))) for _ in range(3)]
        port, config = free_port(), folder / "nutcracker.yml"
        text = (DOCKER_DIR / "shards" / config.name).read_text()
        text = text.replace("0.0.0.0:6379", f"127.0.0.1:{port}")
        for number, shard in enumerate(shards, 1):
            text = text.replace(f"shard{number}:6379", f"127.0.0.1:{shard.port}")
        assert ":6379" not in text
        config.write_text(text)
        flags = (
            "--output",
            "/dev/stderr",
            "--stats-addr",
            "127.0.0.1",
            "--stats-port",
            free_port(),
        )
        stack.enter_context(running(folder / "log", program, "--conf-file", config, *flags))
        wait_until(lambda: is_listening(port), "the proxy is up")
        yield SimpleNamespace(port=port, shards=shards)


@pytest.fixture
def proxy(pool):
    for shard in pool.shards:
        assert shard.connect().call("FLUSHALL") == OK
    with Client(pool.port) as proxy:
        yield proxy


def test_each_shards_total_holds_under_transfer_scripts(pool, proxy, rng):
    transfer_and_audit(pool.port, [shard.port for shard in pool.shards], rng)


def test_a_command_with_many_keys_is_split_among_the_shards(pool, proxy):
    keys = [f"key{number}".encode() for number in range(100)]
    assert proxy.call("MSET", *(part for key in keys for part in (key, key))) == OK
    assert all(shard.connect().call("DBSIZE") for shard in pool.shards)
    assert proxy.call("MGET", *keys) == keys
    assert proxy.call("DEL", *keys) == len(keys)


def test_a_script_runs_whole_on_the_shard_of_its_first_key(pool, proxy):
    script = "for i = 1, 5000 do redis.call('SET', 'key' .. i, i) end return {1, {'nested'}, false}"
    digest = sha1(script.encode()).hexdigest()
    assert proxy.call("EVALSHA", digest, 1, "k").code == "NOSCRIPT"
    replies = proxy.pipeline([("EVAL", script, 1, "k"), ("EVALSHA", digest, 1, "k")])
    assert [reply[:2] for reply in replies] == [[1, [b"nested"]]] * 2
    assert sorted(shard.connect().call("DBSIZE") for shard in pool.shards) == [0, 0, 5000]


def test_redis_py_works_once_its_greeting_is_turned_off(pool, proxy):
    with redis.Redis("127.0.0.1", pool.port, protocol=2, driver_info=None) as db:
        assert db.pipeline(transaction=False).incr("a").incr("b", 2).execute() == [1, 2]


def test_what_the_manual_says_does_not_pass(pool):
    lines = """
        MULTI ; WATCH k ; BEGIN ; SUBSCRIBE c ; PUBLISH c m ; BLPOP k 1 ; XADD k * f v ; KEYS * ;
        SCAN 0 ; SELECT 1 ; HELLO 3 ; CLIENT SETNAME n ; INFO ; WAIT 0 0 ; SCRIPT LOAD return ;
        EVAL return 0 ; FCALL f 1 k ; RENAME a b ; MSETNX a 1 ; HEXPIRE k 1 FIELDS 1 f
    """
    for line in lines.split(";"):
        with Client(pool.port) as proxy:
            proxy.send(*line.split())
            assert proxy.read_until_closed() == b"", line
