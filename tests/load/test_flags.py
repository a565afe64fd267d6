"""redis-benchmark's flags, and capr-load's own ways to end a run and to pace it."""

import csv
import re
import shutil
import subprocess

import pytest

from harness.resp import OK
from harness.wait import wait_until
from load import tool
from load.proxy import on

needs_redis_benchmark = pytest.mark.skipif(
    not shutil.which("redis-benchmark"), reason="redis-benchmark is not installed"
)


def redis_benchmark(server, *arguments):
    command = ["redis-benchmark", "-p", str(server.port), *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


@pytest.mark.parametrize(
    "flags",
    ["-c 1", "-c 7 -P 16", "-c 7 -P 3 --threads 3", "-c 2 --threads 9", "-c 7 -P 4 --rate 1e6"],
)
def test_exactly_n_requests_are_sent(redis, flags):
    (result,) = tool.results(redis, "-t", "incr", "-n", 1001, *flags.split())
    assert result["requests"] == 1001
    assert redis.connect().call("GET", "counter:__rand_int__") == b"1001"


@needs_redis_benchmark
def test_the_default_suite_uses_the_commands_and_keys_of_redis_benchmark(start_redis):
    ours, theirs = start_redis(), start_redis()
    flags = ("-n", "20", "-c", "1", "-r", "1", "--csv")
    our_rows = list(csv.reader(tool.output(ours, *flags).splitlines()))
    their_rows = list(csv.reader(redis_benchmark(theirs, *flags).splitlines()))

    assert our_rows[0][:8] == their_rows[0]
    their_tests = [row[0].split()[0] for row in their_rows[1:] if "needed" not in row[0]]
    assert [row[0] for row in our_rows[1:]] == their_tests
    assert sorted(ours.connect().call("KEYS", "*")) == sorted(theirs.connect().call("KEYS", "*"))
    our_calls, their_calls = tool.calls(ours), tool.calls(theirs)
    for name in their_calls.keys() - {"config|get", "ping", "lpush"}:  # those also set up
        assert our_calls[name] == their_calls[name], name


def test_a_family_name_runs_each_of_its_tests(redis):
    names = [result["workload"] for result in tool.results(redis, "-t", "Ping,zadd", "-n", 5)]
    assert names == ["PING_INLINE", "PING_MBULK", "ZADD"]


def test_each_placeholder_of_an_own_command_gets_its_own_number(start_proxy):
    proxy = start_proxy()
    tool.results(proxy, "-n", 300, "-c", 1, "-r", 3, "ECHO", "-__rand_int__/__rand_int__")
    expected = {f"-{a:012}/{b:012}" for a in range(3) for b in range(3)}
    assert {text for _, text in proxy.commands("ECHO")} == expected


def test_a_seed_repeats_the_keys(start_proxy):
    def keys(seed):
        proxy = start_proxy()
        tool.results(proxy, "-t", "get", "-n", 20, "-c", 1, "-r", 10**12, "--seed", seed)
        return proxy.commands("GET")

    assert keys(1) == keys(1) != keys(2)


@pytest.mark.parametrize("size", [0, 8_000_000])
def test_values_have_the_size_asked_for(redis, size):
    tool.results(redis, "-t", "set,get", "-n", 4, "-c", 1, "-P", 2, "-d", size)
    assert len(redis.connect().call("GET", "key:__rand_int__")) == size


def test_it_logs_in_as_a_user_over_a_unix_socket_and_selects_a_database(start_redis):
    redis = start_redis("--unixsocket", "s")
    admin = redis.connect()
    assert admin.call("ACL", "SETUSER", "load", "on", ">secret", "~*", "+incr", "+select") == OK
    assert admin.call("ACL", "SETUSER", "default", "off") == OK
    login = ("-s", "s", "--user", "load", "-a", "secret", "--dbnum", 3)
    tool.results(None, *login, "-n", 10, "INCR", "n", cwd=redis.directory)
    assert admin.pipeline([("SELECT", 3), ("GET", "n")]) == [OK, b"10"]


def test_a_duration_lifts_the_default_count_and_every_request_is_accounted_for(redis):
    (result,) = tool.results(redis, "-t", "incr", "-P", 50, "--duration", 0.3)
    assert int(redis.connect().call("GET", "counter:__rand_int__")) == result["requests"] > 0
    assert result["rps"] == pytest.approx(result["requests"] / result["seconds"])


def test_a_count_ends_a_run_before_its_duration(redis):
    (result,) = tool.results(redis, "-t", "get", "-n", 10, "--duration", 100_000)
    assert result["requests"] == 10


def test_a_rate_sends_no_request_before_it_is_due(redis):
    (result,) = tool.results(redis, "-t", "get", "-n", 100, "--rate", 500)
    assert result["seconds"] >= 100 / 500


def test_with_a_rate_latency_includes_the_wait_behind_a_stalled_request(start_proxy):
    def median_ms(*flags):
        stalls = iter([["BLPOP", "nothing", "0.3"]])
        proxy = start_proxy(on("GET", lambda command: next(stalls, command)))
        (result,) = tool.results(proxy, "-t", "get", "-n", 100, "-c", 1, *flags)
        return result["latency_ms"]["p50"]

    # All hundred are due in the first 10 ms of the stall.
    assert median_ms("--rate", 10_000) >= 280 > median_ms()


def test_a_rate_that_is_not_reached_is_pointed_out(redis):
    assert "fell behind" in tool.output(redis, "-t", "get", "-n", 100, "-c", 1, "--rate", 1e9)


def test_a_loop_repeats_the_tests(redis):
    command = tool.command(redis, "-l", "-q", "-t", "incr", "-n", 10, "-c", 1)
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as looping:
        try:
            wait_until(lambda: tool.calls(redis).get("incr", 0) > 30, "three loops have run")
        finally:
            looping.kill()
        lines = looping.stdout.read().splitlines()
    assert len(lines) >= 3
    assert re.fullmatch(r"INCR: \d+\.\d\d requests per second, p50=\d+\.\d{3} msec", lines[0])
