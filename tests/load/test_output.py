"""Comparisons, the server's own counters, the report and the progress line."""

import csv
import itertools
import os
import pty
import subprocess
from contextlib import suppress
from html.parser import HTMLParser

import pytest

from load import tool
from load.proxy import on, transactions_info

HOSTILE = "<script>\"&'\\</script>"


def compare(**servers):
    return "--compare", ",".join(f"{name}=127.0.0.1:{s.port}" for name, s in servers.items())


def counting_transactions():
    """Counters that move by the same amounts between any two looks."""
    looks = itertools.count(5)

    def answer(_):
        n = next(looks)
        return transactions_info(
            commits=10 * n, rollbacks=2 * n, commands_kept=900 * n, commands_redone=100 * n
        )

    return on("INFO", answer)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.text = [], set(), ""
        self.feed(path.read_text())

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes.update(name for name, _ in attrs)

    def handle_data(self, data):
        self.text += data


def test_servers_take_turns_and_ratios_are_to_the_last(start_proxy, tmp_path):
    turns = []

    def noting(name):
        return start_proxy(on("GET", lambda command: turns.append(name) or command))

    servers = compare(a=noting("a"), b=noting("b"))
    a, b = tool.results(None, *servers, "-t", "get", "-n", 1, "-c", 1, "--rounds", 3, cwd=tmp_path)
    assert turns == ["a", "b"] * 3
    assert (a["server"], b["server"], b["rps_ratio"]) == ("a", "b", 1)
    assert a["rps_ratio"] == pytest.approx(a["rps"] / b["rps"])
    assert a["p99_ratio"] == pytest.approx(a["latency_ms"]["p99"] / b["latency_ms"]["p99"])
    assert Page(tmp_path / "capr-load-report.html").tags.count("svg") == 2


def test_one_failed_round_fails_the_run(start_proxy):
    errors = iter([b"-ERR once\r\n"])
    proxy = start_proxy(on("GET", lambda command: next(errors, command)))
    done = tool.run(proxy, "-t", "get", "-n", 5, "-c", 1, "--rounds", 5)
    assert "ERR once" in tool.complaint(done)
    assert "FAILED" in done.stdout


def test_rollbacks_are_those_of_the_run_alone(start_proxy, tmp_path):
    proxy = start_proxy(counting_transactions())
    flags = ("-t", "get", "-n", 1, "-c", 1)
    (result,) = tool.results(proxy, *flags)
    moved = {"commits": 10, "rollbacks": 2, "commands_kept": 900, "commands_redone": 100}
    assert result["transactions"] == moved
    (row,) = csv.DictReader(tool.output(proxy, "--csv", *flags).splitlines())
    assert (row["rollbacks"], row["commands_kept"], row["commands_redone"]) == ("2", "900", "100")
    text = tool.output(proxy, "--report", tmp_path / "r.html", *flags)
    assert "2 rollbacks, 90.0% of their work kept" in text
    assert "redone 10.0%" in Page(tmp_path / "r.html").text


def test_the_counters_of_capr_kvd_are_understood(server):
    (result,) = tool.results(server, "-t", "multi-long", "-n", 20)
    assert result["transactions"]["commits"] >= 20


def test_redis_reports_no_rollbacks_rather_than_zero(redis):
    assert tool.results(redis, "-t", "get", "-n", 1)[0]["transactions"] is None


def test_names_and_errors_stay_text_in_every_form(redis, tmp_path):
    flags = (*compare(**{HOSTILE: redis, "other": redis}), "-n", 3, "-c", 1)
    result, _ = tool.results(None, *flags, "ECHO", HOSTILE, cwd=tmp_path)
    assert (result["server"], result["workload"]) == (HOSTILE, f"ECHO {HOSTILE}")

    table = tool.output(None, "--csv", *flags, "ECHO", HOSTILE, cwd=tmp_path)
    row, _ = csv.DictReader(table.splitlines())
    assert (row["server"], row["test"]) == (HOSTILE, f"ECHO {HOSTILE}")

    assert tool.run(None, *flags, HOSTILE, cwd=tmp_path).returncode == 1
    page = Page(tmp_path / "capr-load-report.html")
    assert f"Failed: the server replied 'ERR unknown command '{HOSTILE}'" in page.text
    assert "script" not in page.tags
    assert not page.attributes & {"src", "href"}


def test_a_workload_that_sent_nothing_is_still_reported(redis, tmp_path):
    flags = (*compare(a=redis, b=redis), "-t", "get+set:rate=0.001", "-n", 5, "-c", 1)
    idle = tool.results(None, *flags, cwd=tmp_path)[2]
    assert (idle["requests"], idle["rps_ratio"], idle["p99_ratio"]) == (0, None, None)
    assert "nan" not in (tmp_path / "capr-load-report.html").read_text()


def test_a_terminal_shows_progress_and_is_left_clean(redis):
    ours, theirs = pty.openpty()
    command = tool.command(redis, "-t", "get", "--rate", 100, "--duration", 1)
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=theirs):
        os.close(theirs)
        shown = b""
        with suppress(OSError):  # how a terminal says that its other end has closed
            while data := os.read(ours, 4096):
                shown += data
    os.close(ours)
    assert b"requests/s  GET on 127.0.0.1" in shown
    assert shown.endswith(b"\r\x1b[K")
