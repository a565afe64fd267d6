"""Whatever goes wrong gives one clear line and a non-zero exit."""

import socket

import pytest

from load import tool
from load.proxy import on


@pytest.fixture
def closed_port():
    """Bound, so that nobody else can listen on it."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


def test_an_unreachable_server(closed_port, tmp_path):
    line = tool.complaint(tool.run(None, "-p", closed_port))
    assert line == f"capr-load: cannot connect to 127.0.0.1:{closed_port}: Connection refused"
    assert "No such file" in tool.complaint(tool.run(None, "-s", "absent", cwd=tmp_path))


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ((), "refused the connection: NOAUTH"),
        (("-a", "guess"), "refused the password: WRONGPASS"),
        (("-a", "secret", "--dbnum", 99), "refused the database: ERR"),
    ],
)
def test_a_refused_login(start_redis, flags, reason):
    done = tool.run(start_redis("--requirepass", "secret"), *flags)
    assert reason in tool.complaint(done)
    assert done.stdout == ""


def test_more_clients_than_the_server_takes(start_redis):
    line = tool.complaint(tool.run(start_redis("--maxclients", 5), "-t", "get"))
    assert "max number of clients" in line or "lost the connection" in line


@pytest.mark.parametrize(
    ("answer", "reason"),
    [
        (None, "lost the connection to"),
        (b"HTTP/1.1 400 Bad Request\r\n", "not a RESP reply"),
        (b"+one\r\n+too many\r\n", "not a RESP reply"),
        (b"$5\r\nha", "did not answer for 1 seconds"),
    ],
)
@pytest.mark.parametrize("threads", [1, 4])
def test_a_server_that_breaks_down_under_load(start_proxy, answer, reason, threads):
    proxy = start_proxy(on("GET", lambda _: answer))
    done = tool.run(proxy, "-t", "get", "-c", 4, "--threads", threads, "--timeout", 1)
    assert reason in tool.complaint(done)


def test_a_server_that_never_answers(start_proxy):
    done = tool.run(start_proxy(lambda _: b""), "--timeout", 0.05)
    assert "did not answer" in tool.complaint(done)


def test_a_server_that_hangs_up_on_info_can_be_loaded(start_proxy):
    (result,) = tool.results(start_proxy(on("INFO", lambda _: None)), "-t", "get", "-n", 5, "-c", 1)
    assert (result["requests"], result["transactions"]) == (5, None)


def test_a_servers_error_cannot_steer_the_terminal(start_proxy):
    proxy = start_proxy(on("GET", lambda _: b"-ERR \x1b[2J\n\xff\r\n"))
    line = tool.complaint(tool.run(proxy, "-t", "get", "-n", 7, "-c", 1))
    assert r"'ERR \x1b[2J\x0a\xff' (error replies: 7" in line


def test_a_report_that_cannot_be_written_stops_the_run_before_it_starts(redis, tmp_path):
    done = tool.run(redis, "-t", "set", "--report", tmp_path / "absent" / "report.html")
    assert "cannot write" in tool.complaint(done)
    assert "set" not in tool.calls(redis)


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--nope", "unknown option '--nope'"),
        ("-c", "-c needs a value"),
        ("-c 0", "clients must be a whole number from 1"),
        ("-n 1.5", "requests must be a whole number"),
        ("--rate nan", "rate must be a number"),
        ("--duration 3s", "duration must be a number"),
        ("-p 70000", "a port is a number"),
        ("--user me", "--user needs -a"),
        ("-t nope", "unknown workload 'nope'"),
        ("-t get,", "unknown workload ''"),
        ("-t get:nope=1", "unknown setting 'nope'"),
        ("-t get:clients", "clients must be"),
        ("-t get:length=3", "GET has no setting 'length'"),
        ("-t get --reads 5", "none of these workloads takes --reads"),
        ("-t get+get", "twice"),
        ("-t get+set:requests=5", "only the first"),
        ("-t watch -P 2", "cannot be pipelined"),
        ("-t bank -r 0", "needs at least one key"),
        ("-t bank+auditor:keys=5", "takes its keys from bank"),
        ("-t auditor+bank", "name it second"),
        ("-t set -d 1000000 -P 1000000", "would be over"),
        ("--compare a,b", "leave out -h, -p and -s"),
    ],
)
def test_a_mistake_on_the_command_line(closed_port, flags, reason):
    assert reason in tool.complaint(tool.run(None, "-p", closed_port, *flags.split()), status=2)


@pytest.mark.parametrize(
    ("servers", "reason"), [("./a", "at least two"), ("./a,b", "a server is [NAME=]HOST:PORT")]
)
def test_a_mistake_in_the_servers_to_compare(tmp_path, servers, reason):
    done = tool.run(None, "--compare", servers, cwd=tmp_path)
    assert reason in tool.complaint(done, status=2)
