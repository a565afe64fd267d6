"""CONFIG GET and SET."""

import pytest

from admin.replies import assert_same_replies, each_protocol, settings
from harness.resp import OK, Error
from harness.wait import repeating


@each_protocol
def test_config_answers_as_redis_does(protocol, server, redis):
    limits = "CONFIG SET client-output-buffer-limit"
    lines = [
        "CONFIG GET MaxClients",
        "CONFIG GET MAXCL* maxclients maxclient? nothing",
        "CONFIG GET 'maxclient\\s'",
        "CONFIG GET ''",
        "CONFIG GET",
        "CONFIG SET maxclients",
        "CONFIG SET maxclients 5 timeout",
        "CONFIG SET nothing 1",
        "CONFIG SET databases 4 nothing 1",
        "CONFIG SET maxclients x nothing 1",
        "CONFIG SET maxclients 5 MAXCLIENTS 6",
        "CONFIG SET DIR /",
        "CONFIG SET daemonize no",
        *(f"CONFIG SET MAXCLIENTS '{value}'" for value in ["", "0", "-1", "1k", "1 2", "+5", "50"]),
        "CONFIG GET maxclients",
        "CONFIG SET save '' appendonly NO maxmemory 0 timeout 0 notify-keyspace-events ''",
        "CONFIG SET hash-max-ziplist-entries 7",
        "CONFIG GET hash-max-listpack-entries",
        "CONFIG SET hash-max-listpack-entries 8 hash-max-ziplist-entries 9",
        "CONFIG GET HASH-max-ziplist-entries",
        "CONFIG SET hash-max-ziplist-entries x",
        "CONFIG GET user",
        "CONFIG GET include",
        "CONFIG SET rename-command x",
        "CONFIG SET include x",
        "CONFIG SET cluster-enabled yes",
        "CONFIG REWRITE",
        f"{limits} 'normal 1 2'",
        f"{limits} 'master 0 0 0'",
        f"{limits} 'normal 1gb 1gb 1 pubsub x 0 0'",
        f"{limits} 'normal 0 0 -1'",
        "CONFIG GET client-output-buffer-limit",
        f"{limits} 'SLAVE 1mb 2k 3 normal 1g 1m 9'",
        "CONFIG GET client-output-buffer-limit",
    ]
    for size in ["2m", "2MB", "2000k", "2000Kb", "1g", "1gb", "02000000b", "-1", "1.5gb", "1tb"]:
        lines += [f"CONFIG SET proto-max-bulk-len {size}", "CONFIG GET proto-max-bulk-len"]
    assert_same_replies(server, redis, lines, protocol)


def test_a_refused_pair_leaves_every_setting_alone(client):
    before = settings(client, "*")
    reply = client.call("CONFIG", "SET", "maxclients", 5, "txn-policy", "abort", "timeout", "x")
    assert reply == Error(
        "ERR CONFIG SET failed (possibly related to argument 'timeout') - "
        "argument couldn't be parsed into an integer"
    )
    assert settings(client, "*") == before


def test_a_skipped_setting_is_not_pretended(client):
    assert client.call("CONFIG", "SET", "hz", 10) == Error(
        "ERR CONFIG SET failed (possibly related to argument 'hz') - "
        "it would have no effect, since the server schedules its work in its own way"
    )
    assert settings(client, "hz") == {}


def test_a_nul_does_not_hide_the_rest_of_a_value(client):
    assert client.call("CONFIG", "SET", "appendonly", b"no\0yes").code == "ERR"


@pytest.mark.parametrize("name", ["port", "bind", "io-threads", "txn-workers", "tcp-backlog"])
def test_a_fixed_setting_cannot_be_changed(name, client):
    assert client.call("CONFIG", "SET", name, 1).text.endswith("can't set immutable config")


def test_a_change_takes_effect_for_other_clients(server, client):
    other = server.connect()
    assert other.call("SETRANGE", "k", 2 << 20, "x") == (2 << 20) + 1
    client.configure("proto-max-bulk-len", "1mb")
    client.configure("txn-policy", "Partial")
    assert other.call("SETRANGE", "k", 2 << 20, "x").code == "ERR"
    assert other.info("transactions")["txn_policy"] == "partial"


def test_changes_from_several_threads_are_seen_whole_or_not_at_all(start_server):
    server = start_server("--io-threads", 4, "--maxclients", 100, "--txn-reserve-after", 100)

    def setter(value):
        client = server.connect()
        good = ("CONFIG", "SET", "maxclients", value, "txn-reserve-after", value)
        bad = ("CONFIG", "SET", "maxclients", 999, "txn-reserve-after", -1)

        def step():
            replies = client.pipeline([good, bad] * 50)
            assert replies[::2] == [OK] * 50

        return step

    reader = server.connect()
    with repeating(setter(200), setter(300)):
        for _ in range(20):
            for reply in reader.pipeline([("CONFIG", "GET", "maxclients", "txn-res*")] * 100):
                assert reply[1] == reply[3] != b"999"
