"""MONITOR, SLOWLOG and LATENCY."""

import re

import pytest

from admin.replies import assert_same_replies, client_lines, each_protocol, pairs, words
from harness.resp import OK
from harness.wait import repeating, wait_until

SLOW_SCRIPT = "for i = 1, 2e6 do end"
QUICK_READ = ("GETRANGE", "a longer name", 1, -1)
SLOW_READ = ("GETRANGE", "big", 1, -1)


@pytest.fixture
def server(start_server):
    return start_server("--io-threads", 3)


def monitor(server):
    watcher = server.connect()
    assert watcher.call("MONITOR") == OK
    return watcher


def lines_until_now(watcher, client):
    client.call("ECHO", "the end")
    lines = []
    while "the end" not in (line := watcher.read().text):
        found = re.fullmatch(r"\d+\.\d{6} (\[.*)", line)
        lines.append(re.sub(r"127\.0\.0\.1:\d+", "client", found[1]))
    return lines


@pytest.mark.parametrize("inline", [0, 16])
def test_monitor_shows_what_redis_shows(inline, server, client, redis):
    client.configure("txn-inline-commands", inline)
    script = "EVAL \"redis.call('select', 2) return redis.call('incr', ARGV[1])\" 0 n"
    lines = [
        *("SET k v", "get k", "INCR k", "GET", "NOTHING", "KEYS *", "CLIENT GETNAME", script),
        *("CONFIG GET port", "AUTH someone secret", "HELLO 2 AUTH default secret"),
        *("MULTI", "SET a 1", script, "EXEC", "MULTI", "GET a", "EXEC", "BLPOP list 0.001"),
        *("MULTI", "SET never 1", "DISCARD", "WATCH k", "DEL k", "MULTI", "SET never 1", "EXEC"),
        *("MULTI", "GET a", "CLIENT GETNAME", "EXEC", "SUBSCRIBE news", "PING", "UNSUBSCRIBE"),
    ]
    seen = []
    for each in (server, redis):
        watcher, sender = monitor(each), each.connect()
        sender.pipeline([*map(words, lines), ("ECHO", bytes(range(256)))])
        seen.append(lines_until_now(watcher, sender))
        assert watcher.call("GET", "k").code == watcher.call("PUBLISH", "news", "x").code == "ERR"
    assert seen[0] == seen[1]
    assert "secret" not in str(seen[0])


def test_monitor_shows_a_command_once_however_often_it_is_rolled_back(server, client):
    watcher, spoiler = monitor(server), server.connect()
    script = "redis.call('incr', 'hot') for i = 1, 1e5 do end redis.call('incr', 'scripts')"

    def work():
        client.call("EVAL", script, 0)
        client.block([("INCR", "hot"), ("EVAL", script, 0), ("INCR", "blocks")])
        return int(client.info()["txn_rollbacks"]) > 5

    with repeating(lambda: spoiler.call("INCR", "hot")):
        wait_until(work, "there have been rollbacks")
    client.pipeline(map(words, ["BEGIN", "INCR hot", "ROLLBACK", "BEGIN", "INCR hot", "COMMIT"]))
    lines = [line.lower() for line in lines_until_now(watcher, client)]
    for key in ("hot", "scripts", "blocks"):
        assert sum(line.endswith(f'"incr" "{key}"') for line in lines) == int(
            client.call("GET", key)
        )


def test_a_monitor_ends_with_a_reset(server, client):
    watcher = monitor(server)
    assert "O" in {line["flags"] for line in client_lines(client.call("CLIENT", "LIST"))}
    assert watcher.call("RESET").text == "RESET"
    client.call("SET", "k", "v")
    assert watcher.call("GET", "k") == b"v"


def test_slowlog_entries_are_those_of_redis(server, redis):
    lines = [
        *("CLIENT SETNAME me", "SLOWLOG RESET", "SET k " + "v" * 200, "KEYS *", "GET"),
        *("SADD s " + " m" * 30, "SADD s " + " m" * 40, "AUTH someone secret"),
        *("CONFIG SET masterauth secret", "EVAL 'return 1' 0", "PING"),
    ]
    logs = []
    for client in (server.connect(), redis.connect()):
        client.pipeline([("PING",)] * 200)
        client.configure("slowlog-log-slower-than", 0)
        client.pipeline(map(words, lines))
        entries = client.call("SLOWLOG", "GET", -1)
        address = client_lines(client.call("CLIENT", "INFO"))[0]["addr"].encode()
        assert {entry[4] for entry in entries} == {address}
        logs.append([(entry[0] - entries[0][0], entry[3], entry[5]) for entry in entries])
    assert logs[0] == logs[1]
    assert "secret" not in str(logs[0])
    lines = ["CONFIG SET slowlog-max-len 3", "SLOWLOG LEN", "SLOWLOG GET 0", "SLOWLOG GET -2"]
    lines += ["SLOWLOG GET x", "SLOWLOG GET 1 2", "CONFIG SET slowlog-log-slower-than -1"]
    assert_same_replies(server, redis, [*lines, "SLOWLOG RESET", "PING", "SLOWLOG LEN"])


def logged(client, *commands):
    """The first words of each entry that a pipeline of the commands makes."""
    client.call("SLOWLOG", "RESET")
    client.pipeline(commands)
    return [entry[3][:3] for entry in client.call("SLOWLOG", "GET", -1)]


@pytest.fixture
def sampled(client):
    """A client of a loop that now times only a sample of its GETRANGEs, SADDs and EXECs."""
    client.call("SETRANGE", "big", 24 << 20, "x")
    client.configure("slowlog-log-slower-than", -1)
    client.pipeline([("SADD", "s", "m"), QUICK_READ, ("MULTI",), ("EXEC",)] * 200)
    client.configure("slowlog-log-slower-than", 1000)
    return client


def test_slow_work_is_logged_wherever_it_runs(sampled):
    assert [b"GETRANGE", b"big", b"1"] in logged(sampled, SLOW_READ)
    assert [b"SADD", b"s", b"0"] in logged(sampled, ("SADD", "s", *range(50_000)))
    sampled.queue([SLOW_READ])
    sampled.call("EXEC")
    assert b"EXEC" in [entry[3][0] for entry in sampled.call("SLOWLOG", "GET")]
    block = [("MULTI",), ("SADD", "t", *range(50_000)), ("EXEC",)]
    assert [b"EXEC", b"sadd t"] in logged(sampled, *block)
    assert [b"EVAL", SLOW_SCRIPT.encode(), b"0"] in logged(sampled, ("EVAL", SLOW_SCRIPT, 0))
    block = [("MULTI",), ("SET", "k", "hidden"), ("EVAL", SLOW_SCRIPT, 0), ("EXEC",)]
    assert [b"EXEC", b"set k", b"eval"] in logged(sampled, *block)
    assert [b"SORT", b"s", b"ALPHA"] in logged(sampled, ("GET", "k"), ("SORT", "s", "ALPHA"))


def test_a_slow_pipeline_blames_no_command_until_it_has_timed_one(sampled):
    pipeline = [QUICK_READ, SLOW_READ]
    first = logged(sampled, *pipeline)
    assert [b"(pipeline)", b"(2 requests)"] in first
    assert b"GETRANGE" not in [entry[0] for entry in first]
    assert [b"GETRANGE", b"big", b"1"] in logged(sampled, *pipeline)


def test_a_logged_block_may_have_a_command_whose_keys_are_optional(client):
    client.configure("slowlog-log-slower-than", 0)
    block = [("MULTI",), ("SUNSUBSCRIBE",), ("GET", "k"), ("EXEC",)]
    assert [b"EXEC", b"sunsubscribe", b"get k"] in logged(client, *block)


@each_protocol
def test_latency_with_nothing_to_show_answers_as_redis_does(protocol, server, redis):
    lines = [f"LATENCY {line}" for line in ("LATEST", "HISTORY x", "GRAPH x", "RESET", "RESET x")]
    lines.append("LATENCY HISTOGRAM get nothing")
    for value in ("''", "x", "101", "'0 50.50 100'"):
        name = "latency-tracking-info-percentiles"
        lines += [f"CONFIG SET {name} {value}", f"CONFIG GET {name}"]
    assert_same_replies(server, redis, lines, protocol)


def test_spikes_and_histograms_agree_with_the_slowlog(client):
    assert b"latency-monitor-threshold" in client.call("LATENCY", "DOCTOR")
    client.configure("latency-monitor-threshold", 1)
    client.configure("slowlog-log-slower-than", 1000)
    client.call("EVAL", SLOW_SCRIPT, 0)
    (time_us,) = (e[2] for e in client.call("SLOWLOG", "GET") if e[3][0] == b"EVAL")
    latest = {event[0]: event[1:] for event in client.call("LATENCY", "LATEST")}[b"command"]
    assert latest[2] >= time_us // 1000
    assert client.call("LATENCY", "HISTORY", "command")[-1] == latest[:2]
    assert b"#" in client.call("LATENCY", "GRAPH", "command")
    assert b"command - high" in client.call("LATENCY", "DOCTOR")
    assert client.call("LATENCY", "RESET", "command", "command") == 1

    histograms = pairs(client.call("LATENCY", "HISTOGRAM", "EVAL", "config"))
    assert histograms.keys() == {b"eval", b"config|set"}
    ((bound_us, calls),) = pairs(pairs(histograms[b"eval"])[b"histogram_usec"]).items()
    assert calls == 1
    assert bound_us / 2 <= time_us <= bound_us
    info = client.info("all")
    assert abs(int(re.search(r"usec=(\d+)", info["cmdstat_eval"])[1]) - time_us) <= 1
    found = re.fullmatch(r"p50=(.*),p99=\1,p99.9=\1", info["latency_percentiles_usec_eval"])
    assert time_us <= float(found[1]) <= time_us * 1.26
