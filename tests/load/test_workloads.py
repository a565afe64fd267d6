"""What the named workloads send, and that each check catches the fault it is there for."""

import json
from collections import Counter

import pytest

from load import tool
from load.proxy import on


def test_fill_sets_each_key_once(redis):
    tool.results(redis, "-t", "fill", "-r", 1234, "-d", 16, "-n", 5, "--threads", 2)
    client = redis.connect()
    assert sorted(client.call("KEYS", "*")) == [b"key:%012d" % i for i in range(1234)]
    assert client.call("STRLEN", "key:000000001233") == 16
    assert tool.calls(redis)["set"] == 1234


@pytest.mark.parametrize(
    ("test", "length"), [("multi-short", 4), ("multi-long", 1000), ("multi-long:length=7", 7)]
)
def test_a_block_is_one_request_of_its_length(redis, test, length):
    (result,) = tool.results(redis, "-t", test, "-n", 60)
    calls = tool.calls(redis)
    assert (result["requests"], calls["exec"], calls["incrby"]) == (60, 60, 60 * length)


def test_the_read_share_turns_writes_into_reads(redis):
    tool.results(redis, "-t", "multi-long", "-n", 10, "--reads", 30, "--seed", 1)
    calls = tool.calls(redis)
    assert calls["get"] + calls["incrby"] == 10_000
    assert calls["get"] == pytest.approx(3000, abs=300)


def test_zipfian_keys_favour_the_first(start_proxy):
    proxy = start_proxy()
    tool.results(proxy, "-t", "get", "-n", 1000, "-c", 1, "-r", 1000, "--zipf", 2, "--seed", 1)
    popular = Counter(key for _, key in proxy.commands("GET")).most_common(2)
    assert [key for key, _ in popular] == ["key:000000000000", "key:000000000001"]


@pytest.mark.parametrize(("percent", "index"), [(0, 0), (90, 18), (100, 19)])
def test_the_conflict_is_where_it_was_asked_for(start_proxy, percent, index):
    proxy = start_proxy()
    test = "multi-conflict+hot-writer:rate=0.001"
    tool.results(proxy, "-t", test, "-n", 1, "--length", 20, "--conflict-at", percent)
    block = proxy.commands("INCR", "INCRBY")
    assert (len(block), block.index(["INCR", "hot"])) == (20, index)


def test_a_mix_runs_until_its_first_workload_ends(redis):
    lead, beside = tool.results(redis, "-t", "get:rate=100:requests=20+incr:clients=2", "-c", 3)
    assert (lead["requests"], lead["clients"], beside["clients"]) == (20, 3, 2)
    assert tool.calls(redis)["incr"] == beside["requests"] > 0


@pytest.mark.parametrize(
    ("test", "workloads"),
    [
        ("bank", ["bank", "auditor"]),
        ("bank:length=9:reads=50:zipf=1:keys=10+auditor:clients=2", ["bank", "auditor"]),
        ("multi-conflict:length=2000", ["multi-conflict", "hot-writer"]),
        ("watch:keys=2:threads=2", ["watch"]),
        ("booking:length=1:keys=5", ["booking"]),
        ("booking-watch-late:length=3:keys=5", ["booking-watch-late"]),
    ],
)
@pytest.mark.parametrize("target", ["redis", "server"])
def test_a_correct_server_passes_the_checks(request, target, test, workloads):
    results = tool.results(request.getfixturevalue(target), "-t", test, "-n", 200)
    assert [result["workload"] for result in results] == workloads
    assert results[0]["requests"] == 200


def test_every_refused_exec_is_a_retry(redis):
    (result,) = tool.results(redis, "-t", "watch", "-r", 1, "-n", 300)
    assert tool.calls(redis)["exec"] - 300 == result["retries"] > 0
    assert redis.connect().call("GET", "watched:000000000000") == b"300"


def test_a_booking_repeats_every_step_with_watch_and_only_the_last_without(redis, server):
    flags = ("-t", "booking:length=5:keys=50", "-n", 160)
    (watching,) = tool.results(redis, *flags)
    assert tool.calls(redis)["watch"] == 5 * (160 + watching["retries"]) > 5 * 160
    (result,) = tool.results(server, *flags)
    moved = result["transactions"]
    assert moved["commands_kept"] >= 4 * result["retries"] > 0
    assert moved["commits"] == 160
    assert 0 < result["least_served"] <= 160 / result["clients"]


def test_money_that_vanishes_fails_the_final_total(start_proxy):
    proxy = start_proxy(on("INCRBY", lambda command: [*command[:2], int(command[2]) - 1]))
    done = tool.run(proxy, "-t", "bank+auditor:rate=0.001", "-r", 10, "-n", 25)
    assert "the bank's total is 9975, not 10000" in tool.complaint(done)


def test_a_torn_read_fails_the_audit_though_the_final_total_is_right(start_proxy):
    torn = iter([["ECHO", "1000000"]])
    proxy = start_proxy(on("GET", lambda command: next(torn, command)))
    done = tool.run(proxy, "--json", "-t", "bank", "-r", 10, "-n", 20, "--rate", 50)
    assert "auditor failed" in tool.complaint(done)
    bank, auditor = json.loads(done.stdout)["results"]
    assert (bank["failure"], auditor["wrong"]) == (None, 1)


def test_a_watch_that_does_not_watch_is_caught(start_proxy):
    proxy = start_proxy(on("WATCH", lambda _: ["PING"]))
    done = tool.run(proxy, "-t", "watch", "-r", 1, "-n", 200)
    assert "after 200 increments" in tool.complaint(done)


def test_a_lost_update_of_the_hot_key_is_caught(start_proxy):
    lost = iter([["GET", "hot"]])
    proxy = start_proxy(on("INCR", lambda command: next(lost, command)))
    done = tool.run(proxy, "-t", "multi-conflict", "--length", 10, "-n", 5)
    assert "the hot key is" in tool.complaint(done)


def test_a_block_that_did_not_run_is_caught(start_proxy):
    proxy = start_proxy(on("EXEC", lambda _: ["DISCARD"]))
    done = tool.run(proxy, "-t", "multi-short", "-n", 3)
    assert "EXEC did not return 4 replies (error replies: 0, wrong replies: 3)" in tool.complaint(
        done
    )


def test_errors_inside_exec_are_counted(redis):
    redis.connect().call("SET", "counter:000000000000", "text")
    done = tool.run(redis, "--json", "-t", "multi-short,get", "-r", 1, "-n", 10)
    assert "not an integer" in tool.complaint(done)
    assert [result["errors"] for result in json.loads(done.stdout)["results"]] == [40, 0]
