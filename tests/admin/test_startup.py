"""Flags and configuration files."""

import os
import re
import subprocess

import pytest

from admin.replies import settings, words
from harness.resp import Error
from harness.server import CAPR_KVD, Server, free_port
from harness.settings import PATIENCE_S, REPOSITORY


def run(*arguments, cwd=None):
    return subprocess.run(
        [CAPR_KVD, *arguments], cwd=cwd, capture_output=True, text=True, timeout=PATIENCE_S
    )


def assert_refused(arguments, message, cwd=None):
    # If it does start after all, it must not take the default port.
    result = run(*arguments, "--port", str(free_port()), cwd=cwd)
    assert (result.returncode, result.stdout, result.stderr) == (1, "", f"capr-kvd: {message}\n")


@pytest.mark.parametrize("flag", ["-v", "--version"])
def test_version_is_the_one_in_info(flag, client):
    result = run(flag)
    assert (result.returncode, result.stdout) == (0, f"capr-kvd {client.info()['capr_version']}\n")


@pytest.mark.parametrize("flag", ["-h", "--help"])
def test_help_names_every_setting(flag, client):
    result = run(flag)
    assert result.returncode == 0
    assert set(re.findall(r"^  --(\S+)", result.stdout, re.M)) == set(settings(client, "*"))


def test_the_manual_names_every_setting(client):
    manual = "".join(page.read_text() for page in (REPOSITORY / "docs").glob("*.md"))
    assert set(settings(client, "*")) <= set(re.findall(r"`([a-z0-9-]+)`", manual))


def test_defaults_are_those_of_redis(tmp_path, redis):
    with Server([CAPR_KVD], tmp_path) as server:
        ours = settings(server.connect(), "*")
    theirs = settings(redis.connect(), "*")
    shared = (ours.keys() & theirs.keys()) - {"port", "bind", "dir", "io-threads", "protected-mode"}
    assert len(shared) > 10
    assert {name: ours[name] for name in shared} == {name: theirs[name] for name in shared}
    assert ours["bind"] == "127.0.0.1 -::1"
    assert settings_of_transactions(ours) == ("adaptive", "64", "4")


def settings_of_transactions(values):
    return values["txn-policy"], values["txn-inline-commands"], values["txn-reserve-after"]


def test_thread_counts_follow_the_affinity_mask(tmp_path):
    cpu = min(os.sched_getaffinity(0))
    with Server(["taskset", "-c", cpu, CAPR_KVD], tmp_path) as server:
        found = settings(server.connect(), "io-threads", "txn-workers")
    assert found == {"io-threads": "1", "txn-workers": "1"}


def test_a_file_is_read_as_people_save_it(tmp_path, start_server):
    (tmp_path / "my data").mkdir()
    config = tmp_path / "capr.conf"
    config.write_bytes(
        b"\xef\xbb\xbfDataBases 3\r\n"
        b"\r\n"
        b"  # a comment's quotes needn't \"balance\r\n"
        b"\tproto-max-bulk-len\t1GB \r\n"
        b"bind '127.0.0.1'\n"
        b'save ""\n'
        b"maxmemory 0mb\n"
        b"client-output-buffer-limit normal 2m 1k 5\n"
        b"client-output-buffer-limit pubsub 0 0 0\n"
        b'dir "%b/my\\x20data"\n'
        b"maxclients 7\n"
        b"maxclients 8" % bytes(tmp_path)
    )
    client = start_server(config=config).connect()
    assert settings(client, "databases", "proto*", "bind", "client-out*", "dir", "maxclients") == {
        "databases": "3",
        "proto-max-bulk-len": str(1 << 30),
        "bind": "127.0.0.1",
        "client-output-buffer-limit": (
            "normal 2000000 1000 5 slave 268435456 67108864 60 pubsub 0 0 0"
        ),
        "dir": str(tmp_path.resolve() / "my data"),
        "maxclients": "8",
    }
    assert client.call("SELECT", 3) == Error("ERR DB index is out of range")
    assert client.info("server")["config_file"] == str(config.resolve())


def test_flags_override_the_file(tmp_path, start_server):
    config = tmp_path / "capr.conf"
    config.write_text("maxclients 7\ndatabases 3\n")
    client = start_server("--MaxClients", 9, config=config).connect()
    assert settings(client, "maxclients", "databases") == {"maxclients": "9", "databases": "3"}


@pytest.mark.parametrize("values", [["127.0.0.1", "-::1"], ["127.0.0.1 -::1"]])
def test_a_list_is_several_arguments_or_one(values, start_server):
    client = start_server("--bind", "127.0.0.2", "--bind", *values, "--save").connect()
    assert settings(client, "bind") == {"bind": "127.0.0.1 -::1"}


BAD_FLAGS = {
    "--colour red": "--colour: unknown setting",
    "-p 1": "-p: expected a flag such as --port; see --help",
    "--port": "--port: a value is missing",
    "--port 1 2": "--port: only one value may be given",
    "--port http": "--port: argument couldn't be parsed into an integer",
    "--port 65536": "--port: argument must be between 0 and 65535 inclusive",
    "--databases 0": "--databases: argument must be between 1 and 1024 inclusive",
    "--io-threads 129": "--io-threads: argument must be between 1 and 128 inclusive",
    "--txn-policy best": (
        "--txn-policy: argument(s) must be one of the following: abort, partial, adaptive"
    ),
    "--proto-max-bulk-len 2gb": (
        "--proto-max-bulk-len: argument must be between 1048576 and 2147483647 inclusive"
    ),
    "--client-query-buffer-limit 17179869185gb": (
        "--client-query-buffer-limit: argument must be a memory value"
    ),
    "--bind ::1 'a b'": "--bind: an address must not hold a space, a quote or a control character",
    "--bind" + " ::1" * 17: "--bind: at most 16 addresses may be given",
    "--dir nowhere": "--dir: cannot enter 'nowhere': No such file or directory",
    "--appendonly yes": '--appendonly: not implemented: the only value accepted is "no"',
    "--save 60 1": '--save: not implemented: the only value accepted is ""',
    "--maxmemory 1gb": '--maxmemory: not implemented: the only value accepted is "0"',
    "'--\x1b[2J' 1": "--\\x1b[2J: unknown setting",
    "missing.conf": "missing.conf: No such file or directory",
    ".": ".: Is a directory",
}


@pytest.mark.parametrize("line", BAD_FLAGS)
def test_a_bad_flag_stops_the_start_with_its_cause(line, tmp_path):
    assert_refused(words(line), BAD_FLAGS[line], cwd=tmp_path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (b"# one\r\n\r\npassword secret\r\n", "3: password: unknown setting"),
        (b'timeout 0\ndir "/tmp\n', "2: unbalanced quotes"),
        (b"maxclients 5 6", "1: maxclients: only one value may be given"),
        (b'dir "/tmp\\x00/x"', "1: dir: a path must not hold a NUL"),
        (b"maxclients 5\0", "1: the line holds a NUL"),
    ],
)
def test_a_bad_line_stops_the_start_with_its_place(text, message, tmp_path):
    (tmp_path / "bad.conf").write_bytes(text)
    assert_refused(["bad.conf"], f"bad.conf:{message}", cwd=tmp_path)


def test_a_huge_file_is_refused(tmp_path):
    (tmp_path / "huge.conf").write_bytes(b"\n" * (17 << 20))
    assert_refused(["huge.conf"], "huge.conf: File too large", cwd=tmp_path)
