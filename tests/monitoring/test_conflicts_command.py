"""CONFLICTS."""

import subprocess

import pytest

from harness.resp import OK, Error
from monitoring.conflicts import FLAGS, cause_rollbacks


@pytest.fixture
def server(start_server):
    """The command needs no HTTP port."""
    return start_server(*FLAGS)


def rollbacks_of(client):
    return int(client.info("transactions")["txn_rollbacks"])


def landings(client):
    return {place: n for place, n in client.call("CONFLICTS", "POSITIONS").items() if n}


@pytest.mark.parametrize(("percent", "place"), [(5, b"5-10%"), (50, b"50-55%"), (85, b"85-90%")])
def test_every_rollback_is_counted_at_its_place_and_for_its_key(percent, place, server):
    client = server.connect(3)
    cause_rollbacks(server, "hot", at_percent=percent, rollbacks=3, db=2)
    rollbacks = rollbacks_of(client)
    assert landings(client) == {place: rollbacks}
    assert client.call("CONFLICTS", "KEYS") == [
        {b"key": b"hot", b"length": 3, b"db": 2, b"conflicts": rollbacks}
    ]


def test_under_abort_every_rollback_lands_at_the_start(server):
    client = server.connect(3)
    client.configure("txn-policy", "abort")
    cause_rollbacks(server, "hot", at_percent=85)
    assert landings(client) == {b"0-5%": rollbacks_of(client)}


def test_the_worst_keys_come_first_and_a_count_cuts_the_list(server):
    client = server.connect(3)
    cause_rollbacks(server, "a-warm")
    warm = rollbacks_of(client)
    while rollbacks_of(client) <= 2 * warm:
        cause_rollbacks(server, "b-hot")
    for count, names in [(1, [b"b-hot"]), (2**63 - 1, [b"b-hot", b"a-warm"])]:
        assert [key[b"key"] for key in client.call("CONFLICTS", "KEYS", count)] == names


@pytest.mark.parametrize("name", [b"", b"\r\n\0\xff", b"n" * 128, b"n" * 127 + b"ab" * 500])
def test_a_name_is_kept_to_128_bytes_with_its_whole_length(name, server, client):
    cause_rollbacks(server, name)
    [key] = client.call("CONFLICTS", "KEYS")
    assert key[:4] == [b"key", name[:128], b"length", len(name)]


@pytest.mark.parametrize("reset", [("CONFLICTS", "RESET"), ("CONFIG", "RESETSTAT")])
def test_a_reset_forgets_keys_and_positions_and_counting_goes_on(reset, server):
    client = server.connect(3)
    cause_rollbacks(server, "before", at_percent=10)
    assert client.call(*reset) == OK
    assert (client.call("CONFLICTS", "KEYS"), landings(client)) == ([], {})
    cause_rollbacks(server, "after", at_percent=20)
    assert [key[b"key"] for key in client.call("CONFLICTS", "KEYS")] == [b"after"]
    assert list(landings(client)) == [b"20-25%"]


def test_bad_arguments_are_errors(client):
    for words in ["", "NOSUCH", "KEYS 0", "KEYS -1", "KEYS x", "KEYS 1 2", "POSITIONS 1"]:
        assert isinstance(client.call("CONFLICTS", *words.split()), Error), words


def test_redis_cli_shows_the_keys(server):
    cause_rollbacks(server, "hot")
    command = ["redis-cli", "-3", "--no-raw", "-p", str(server.port), "CONFLICTS", "KEYS"]
    assert '"key" => "hot"' in subprocess.check_output(command, text=True)
