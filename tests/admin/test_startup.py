"""Flags and configuration files."""

import os
import re
import subprocess
from pathlib import Path

import pytest

from admin.replies import settings, words
from harness.programs import works
from harness.resp import OK, Error
from harness.server import CAPR_KVD, Server, free_port
from harness.settings import PATIENCE_S, REPOSITORY


def run(*arguments, cwd=None):
    return subprocess.run(
        [CAPR_KVD, *arguments], cwd=cwd, capture_output=True, text=True, timeout=PATIENCE_S
    )


def assert_refused(arguments, message, cwd=None):
    # If it does start after all, it must not take the default port, or every address.
    result = run(*arguments, "--bind", "127.0.0.1", "--port", str(free_port()), cwd=cwd)
    assert (result.returncode, result.stdout, result.stderr) == (1, "", f"capr-kvd: {message}\n")


@pytest.mark.parametrize("flag", ["-v", "--version"])
def test_version_is_the_one_in_info(flag, client):
    result = run(flag)
    assert (result.returncode, result.stdout) == (0, f"capr-kvd {client.info()['capr_version']}\n")


@pytest.mark.parametrize("flag", ["-h", "--help"])
def test_help_names_every_setting(flag, client):
    result = run(flag)
    assert result.returncode == 0
    assert set(re.findall(r"^  --(\S+)", result.stdout, re.M)) == {
        *settings(client, "*"),
        "user",
        "rename-command",
    }


def test_the_manual_names_every_setting(client):
    manual = "".join(page.read_text() for page in (REPOSITORY / "docs").glob("*.md"))
    assert set(settings(client, "*")) <= set(re.findall(r"`([a-z0-9-]+)`", manual))


def test_defaults_are_those_of_redis(tmp_path, redis):
    with Server([CAPR_KVD, "--save", ""], tmp_path) as server:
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


@pytest.mark.parametrize(
    ("encoding", "ending"),
    [
        ("utf-16", "\r\n"),
        ("utf-16-be", "\n"),
        ("utf-16-le", "\n"),
        ("utf-32", "\n"),
        ("utf-8", "\r"),
    ],
)
def test_a_file_may_be_in_any_form_of_unicode(encoding, ending, tmp_path, start_server):
    config = tmp_path / "capr.conf"
    config.write_bytes(ending.join(["# café", "requirepass é€𝄞", "\ufeffhz 5"]).encode(encoding))
    assert start_server(config=config).connect().call("AUTH", "é€𝄞".encode()) == OK


def test_includes_are_read_in_place_and_in_order(tmp_path, start_server):
    home = tmp_path / "[odd] name"
    (home / "conf.d").mkdir(parents=True)
    (home / "base.conf").write_text("maxclients 1\ndatabases 1\ntimeout 100\n")
    (home / "conf.d" / "2.conf").write_text("databases 3\n")
    (home / "conf.d" / "1.conf").write_text("databases 2\n")
    config = tmp_path / "capr.conf"
    config.write_text(
        f'dir "{home}"\ntimeout 50\nINCLUDE base.conf\nmaxclients 9\n'
        "include conf.d/*.conf\ninclude none/*.conf\n"
    )
    found = settings(start_server(config=config).connect(), "maxclients", "databases", "timeout")
    assert found == {"maxclients": "9", "databases": "3", "timeout": "100"}


def test_a_bad_include_is_refused_with_the_way_to_it(tmp_path):
    def refused(text, message):
        (tmp_path / "b").write_text(text)
        assert_refused(["a"], f"a:2: include: {tmp_path}/b:1: {message}", cwd=tmp_path)

    (tmp_path / "a").write_text("\ninclude b\n")
    refused("colour red", "colour: unknown setting")
    refused("include c", f"include: {tmp_path}/c: No such file or directory")
    refused("include ./b", f"include: {tmp_path}/./b: the file includes itself")


@pytest.mark.parametrize(
    ("files", "lines_each", "cause"),
    [(20, 1, "includes are nested too deeply"), (12, 10, "too many files are included")],
)
def test_includes_are_bounded(files, lines_each, cause, tmp_path):
    for i in range(files):
        (tmp_path / str(i)).write_text(f"include {i + 1}\n" * lines_each)
    (tmp_path / str(files)).touch()
    result = run("0", "--bind", "127.0.0.1", "--port", str(free_port()), cwd=tmp_path)
    assert (result.returncode, result.stderr.rpartition(": ")[2]) == (1, f"{cause}\n")


def test_standard_input_comes_between_the_file_and_the_flags(tmp_path):
    (tmp_path / "file").write_text("bind 127.0.0.1\nmaxclients 1\ndatabases 1\ntimeout 100\n")
    (tmp_path / "input").write_text("maxclients 2\ndatabases 2\n")
    command = ["sh", "-c", 'exec "$0" "$@" <input', CAPR_KVD, "file", "-", "--maxclients 3"]
    with Server(command, tmp_path) as server:
        found = settings(server.connect(), "maxclients", "databases", "timeout")
    assert found == {"maxclients": "3", "databases": "2", "timeout": "100"}


def test_a_value_may_start_with_dashes(start_server):
    assert start_server("--requirepass", "--x y").connect().call("AUTH", "--x y") == OK


def test_a_file_without_bind_listens_everywhere(tmp_path):
    if not works("unshare", "--net", "true"):
        pytest.skip("this needs a network namespace of its own")
    (tmp_path / "empty.conf").touch()
    with Server(["unshare", "--net", CAPR_KVD, "empty.conf"], tmp_path) as server:
        sockets = Path(f"/proc/{server.process.pid}/net/tcp").read_text()
        assert f" 00000000:{server.port:04X} " in sockets


def test_debians_redis_conf_starts_the_server(tmp_path, start_server):
    config = Path("/etc/redis/redis.conf")
    if not os.access(config, os.R_OK):
        pytest.skip(f"{config} is missing, or only for root")
    elsewhere = ("--dir", tmp_path, "--logfile", "", "--pidfile", "pid", "--daemonize", "no")
    server = start_server(*elsewhere, "--bind", "127.0.0.1", config=config)
    assert server.connect().call("SET", "k", "v") == OK
    assert len(re.findall(r"Skipped, since .* lazyfree-lazy-expire\b", server.log())) == 1


def test_every_setting_of_redis_may_be_given_its_default(tmp_path, start_server, redis):
    theirs = settings(redis.connect(), "*")
    config = tmp_path / "all.conf"
    del theirs["dir"]
    config.write_text("".join(f'{name} "{value}"\n' for name, value in theirs.items()))
    server = start_server(config=config)
    ours = settings(server.connect(), "*")
    skipped = " ".join(re.findall(r"Skipped, since [^:]*:(.*)", server.log())).split()
    assert len(skipped) == len(set(skipped)) > 50
    assert not ours.keys() & set(skipped)
    unaccounted = theirs.keys() - ours.keys() - set(skipped)
    assert [name for name in unaccounted if not re.search("slave|_cpulist|lua-time", name)] == []

    manual = (REPOSITORY / "docs" / "configuration.md").read_text()
    assert [name for name in skipped if f"`{name}`" not in manual] == []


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
    "--cluster-enabled yes": '--cluster-enabled: not implemented: the only value accepted is "no"',
    "--loadmodule json.so": (
        "--loadmodule: modules are not supported, and their commands and data would be missing"
    ),
    "--hz often": "--hz: argument couldn't be parsed into an integer",
    "--requirepass=secret": "--requirepass: a plain space must part the name from the value",
    "--requirepass --maxclients 5": "--requirepass: a value is missing",
    "--logfile nowhere/log": "logfile: cannot open 'nowhere/log': No such file or directory",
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
        (b"requirepass: secret", "1: requirepass: a plain space must part the name from the value"),
        (
            b"port 1 # one",
            "1: port: only one value may be given; a comment needs a line of its own",
        ),
        (b"\xff\xfe#\0\0\xd8", " the file starts as UTF-16LE, but is not that at byte 4"),
        (b"maxclients 5\0", "1: the line holds a NUL"),
    ],
)
def test_a_bad_line_stops_the_start_with_its_place(text, message, tmp_path):
    (tmp_path / "bad.conf").write_bytes(text)
    assert_refused(["bad.conf"], f"bad.conf:{message}", cwd=tmp_path)


def test_a_huge_file_is_refused(tmp_path):
    (tmp_path / "huge.conf").write_bytes(b"\n" * (17 << 20))
    assert_refused(["huge.conf"], "huge.conf: File too large", cwd=tmp_path)
