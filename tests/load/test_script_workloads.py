"""What the script workloads do, and that their checks catch a wrong server."""

import pytest

from load import tool
from load.proxy import on


def test_the_limiter_sets_a_window_on_the_first_request_only(redis):
    tool.results(redis, "-t", "script-short", "-r", 1, "-n", 120)
    calls = tool.calls(redis)
    assert (calls["evalsha"], calls["incr"], calls["pexpire"]) == (120, 120, 1)


def test_a_report_reads_its_length_of_the_accounts(redis):
    tool.results(redis, "-t", "report", "-r", 2500, "--length", 70, "-n", 10)
    assert (tool.calls(redis)["get"], redis.connect().call("DBSIZE")) == (700, 2500)


def test_the_late_conflict_is_where_it_was_asked_for(start_proxy):
    proxy = start_proxy()
    tool.results(proxy, "-t", "late-conflict", "-r", 50, "--length", 20, "-n", 1)
    ((*_, accounts, _, length, conflict),) = proxy.commands("EVALSHA")
    assert (accounts, length, conflict) == ("50", "20", "18")


@pytest.mark.parametrize(
    ("test", "companion"), [("late-conflict:length=100", "hot-writer"), ("audit", "transfers")]
)
@pytest.mark.parametrize("target", ["redis", "server"])
def test_a_correct_server_passes_beside_writers(request, target, test, companion):
    flags = ("-t", test, "-r", 100, "-n", 40, "--rate", 400)
    lead, beside = tool.results(request.getfixturevalue(target), *flags)
    assert (lead["requests"], beside["workload"]) == (40, companion)
    assert beside["requests"] > 0


def test_money_that_vanishes_fails_the_audit(start_proxy):
    proxy = start_proxy(on("INCRBY", lambda command: [*command[:2], int(command[2]) - 1]))
    done = tool.run(proxy, "-t", "audit", "-r", 10, "-n", 20, "--rate", 100)
    assert "not 10000" in tool.complaint(done)


def test_a_script_that_skips_the_hot_key_is_caught(start_proxy):
    proxy = start_proxy(on("EVALSHA", lambda command: [*command[:-1], -1]))
    done = tool.run(proxy, "-t", "late-conflict", "-r", 10, "--length", 10, "-n", 5)
    assert "the hot key is" in tool.complaint(done)
