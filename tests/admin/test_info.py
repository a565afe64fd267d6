"""INFO, and CONFIG RESETSTAT."""

import re

import pytest

from admin.replies import assert_same_replies, each_protocol, words
from harness.resp import OK, Null
from harness.wait import repeating, wait_until

ALL_SECTIONS = (
    "Server Clients Memory Persistence Stats Replication CPU Modules Commandstats Errorstats "
    "Latencystats Cluster Transactions Keyspace"
)
SECTIONS = ALL_SECTIONS.replace("Commandstats", "").replace("Latencystats", "")

# Redis has had these only since the oracle's version.
NEWER_FIELDS = {
    "acl_access_denied_auth",
    "acl_access_denied_channel",
    "acl_access_denied_cmd",
    "acl_access_denied_key",
    "client_query_buffer_limit_disconnections",
    "client_output_buffer_limit_disconnections",
}


def numbers(client, *sections):
    return {name: int(text) for name, text in client.info(*sections).items() if text.isdigit()}


@pytest.mark.parametrize(
    ("request_", "expected"),
    [
        ("", SECTIONS),
        ("default", SECTIONS),
        ("cpu ALL", ALL_SECTIONS),
        ("everything", ALL_SECTIONS),
        ("keyspace nothing Server server", "Server Keyspace"),
    ],
)
def test_sections_are_chosen_by_name(request_, expected, client):
    text = client.call("INFO", *words(request_)).decode()
    assert re.findall(r"^# (\w+)\r$", text, re.M) == expected.split()


@each_protocol
def test_the_layout_is_that_of_redis(protocol, server, redis):
    lines = ["INFO nothing", "INFO keyspace", "MSET a 1 b 2", "SELECT 11", "SET c 3"]
    assert_same_replies(server, redis, [*lines, "INFO keyspace cluster"], protocol)


def test_fields_have_the_names_sections_and_forms_of_redis(client, redis):
    oracle = redis.connect()
    for section in set(SECTIONS.split()) - {"Transactions"}:
        ours, theirs = client.info(section), oracle.info(section)
        for name in ours.keys() - NEWER_FIELDS - {"capr_version"}:
            for form in (r"\d+", r"\d+\.\d+", r"0B|\d+\.\d\d[KMGT]"):
                if name != "run_id" and re.fullmatch(form, theirs[name]):
                    assert re.fullmatch(form, ours[name]), name


def test_the_server_section_tells_this_run_from_another(server, client, start_server):
    info = client.info("server")
    assert info["redis_version"] == "7.2.4"
    assert (int(info["process_id"]), int(info["tcp_port"])) == (server.process.pid, server.port)
    assert re.fullmatch("[0-9a-f]{40}", info["run_id"])
    assert info["run_id"] == client.info()["run_id"] != start_server().connect().info()["run_id"]


def test_a_path_cannot_forge_a_field(tmp_path, start_server):
    config = tmp_path / "a\r\nforged:1"
    config.touch()
    info = start_server(config=config).connect().info("server")
    assert "forged" not in info
    assert info["config_file"].endswith("a  forged:1")


def test_used_memory_follows_the_data(client):
    size = 32 << 20
    before = numbers(client, "memory")["used_memory"]
    client.call("SETRANGE", "big", size - 1, "x")
    info = client.info("memory")
    assert size * 0.9 < int(info["used_memory"]) - before < size * 3
    assert info["used_memory_human"] == f"{int(info['used_memory']) / (1 << 20):.2f}M"
    assert int(info["used_memory_rss"]) > 1 << 20
    client.call("DEL", "big")
    wait_until(lambda: numbers(client, "memory")["used_memory"] < before + size / 2, "it is freed")


def test_the_keyspace_section_counts_deadlines(client):
    client.pipeline([("SET", "a", 1), ("SET", "b", 1, "EX", 1000)])
    found = re.fullmatch(r"keys=2,expires=1,avg_ttl=(\d+)", client.info("keyspace")["db0"])
    assert found
    assert 900_000 < int(found[1]) <= 1_001_000


def test_counters_count_and_start_again_after_a_reset(server, client):
    client.configure("txn-inline-commands", 1)
    for _ in range(2):
        assert client.call("CONFIG", "RESETSTAT") == OK
        assert server.connect().call("SET", "k", 1) == OK
        client.call("MGET", "k", "k", "missing")
        client.block([("SET", "k", 2)])
        client.block([("SET", "k", 3), ("SET", "k", 4)])
        client.pipeline([("WATCH", "k"), ("SET", "k", 5)])
        assert client.block([("SET", "k", 6)]) == Null.ARRAY

        expected = {
            "total_connections_received": 1,
            "keyspace_hits": 2,
            "keyspace_misses": 1,
            "txn_commits": 2,
            "txn_worker_commits": 1,
            "txn_watch_failures": 1,
            "txn_rollbacks": 0,
            "txn_old_versions": 0,
        }
        found = numbers(client)
        assert {name: found[name] for name in expected} == expected
        assert 10 < found["total_commands_processed"] < 20
    assert found["connected_clients"] == 3


def test_rollbacks_are_the_sum_of_their_reasons(start_server):
    server = start_server("--txn-inline-commands", 0, "--io-threads", 2, "--txn-workers", 2)
    blocks, writer, reader = server.connect(), server.connect(), server.connect()
    with repeating(
        lambda: blocks.block([("INCR", "hot"), *[("INCR", f"k{i}") for i in range(2000)]]),
        lambda: writer.pipeline([("INCR", "hot")] * 200),
    ):
        wait_until(lambda: numbers(reader)["txn_rollbacks"] > 0, "a block is rolled back")
    found = numbers(reader, "transactions")
    reasons = [count for name, count in found.items() if name.startswith("txn_rollbacks_")]
    assert found["txn_rollbacks"] == sum(reasons) >= found["txn_rollbacks_write"] > 0
    assert found["txn_commands_redone"] > 0


def test_a_reset_on_another_thread_never_wraps_a_counter(start_server):
    server = start_server("--io-threads", 3)
    resetter, reader = server.connect(), server.connect()
    with repeating(lambda: resetter.pipeline([("CONFIG", "RESETSTAT")] * 200)):
        for _ in range(300):
            assert max(numbers(reader, "stats", "transactions").values()) < 1 << 40


def command_counts(client):
    lines = client.info("commandstats")
    return {name: re.sub(r"usec\w*=[\d.]+,", "", text) for name, text in lines.items()}


@pytest.mark.parametrize("inline", [0, 16])
def test_calls_and_errors_are_counted_as_in_redis(inline, server, client, redis):
    client.configure("txn-inline-commands", inline)
    lines = [
        *("CONFIG RESETSTAT", "SET k v", "GET k", "GET", "NOTHING", "INCR k", "LPUSH k v"),
        *("KEYS *", "SCAN x", "CLIENT GETNAME", "CLIENT NOTHING", "BLPOP list 0.001", "EXEC"),
        *("MULTI", "GET k", "INCR k", "EXEC", "MULTI", "GET k", "DISCARD"),
        *("MULTI", "CLIENT SETNAME 'a b'", "HGET k f", "EXEC", "EVALSHA 0 0"),
        "EVAL \"return redis.error_reply('OWN text')\" 0",
        *["GET k"] * 1000,
        *("ACL SETUSER default -ping", "PING", "ACL SETUSER default +ping"),
    ]
    oracle = redis.connect()
    for each in (client, oracle):
        each.pipeline(map(words, lines))
    assert command_counts(server.connect()) == command_counts(oracle)
    assert client.info("errorstats") == oracle.info("errorstats")
    assert client.info()["total_error_replies"] == oracle.info()["total_error_replies"]

    assert server.connect().call("CONFIG", "RESETSTAT") == OK
    assert list(command_counts(client)) == ["cmdstat_config|resetstat"]
    assert client.info("errorstats") == {}


def test_a_script_can_neither_forge_error_fields_nor_add_them_without_end(client):
    script = "return redis.error_reply(ARGV[1] .. ' text')"
    client.pipeline([("EVAL", script, 0, f"A:{i}=,#") for i in range(200)])
    codes = client.info("errorstats")
    assert len(codes) == 128
    assert codes["errorstat_A_0___"] == "count=1"
    assert client.info()["total_error_replies"] == "200"


def test_the_rate_of_commands_rises_and_falls(client):
    def rate():
        return numbers(client, "stats")["instantaneous_ops_per_sec"]

    client.pipeline([("PING",)] * 5000)
    wait_until(lambda: rate() > 1000, "the burst shows")
    assert float(client.info()["instantaneous_input_kbps"]) > 10
    wait_until(lambda: rate() < 1000, "it has passed")
