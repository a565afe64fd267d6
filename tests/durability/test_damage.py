"""Files that are torn, damaged, missing, in use, or of another release."""

import re
import shutil
from pathlib import Path

import pytest

RECORD_BYTES = 16 + len(b"*3\r\n$3\r\nSET\r\n$1\r\n0\r\n$1\r\nv\r\n")
HEADER_BYTES = 32


@pytest.fixture
def logged(home):
    """Ten records, which set the keys 0 to 9."""
    run = home.start()
    run.client.pipeline(("SET", n, "v") for n in range(10))
    run.kill()
    assert home.records().stat().st_size == HEADER_BYTES + 10 * RECORD_BYTES
    return home


def overwrite(path, offset, data):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(data)


def test_a_torn_last_record_is_dropped_with_a_line_and_the_log_goes_on(logged):
    logged.records().write_bytes(logged.records().read_bytes()[:-3])
    offset = HEADER_BYTES + 9 * RECORD_BYTES
    check = logged.tool("--check-data")
    assert (check.returncode, f"torn at offset {offset}" in check.stdout) == (0, True)
    assert f"000001.log, at offset {offset}" in logged.refusal("--aof-load-truncated", "no")

    run = logged.start()
    assert f"{RECORD_BYTES - 3} bytes of capr-log/000001.log, from offset {offset}" in run.log()
    assert run.call("DBSIZE") == 9
    run.call("DEL", 0)
    run.kill()
    run = logged.start()
    assert (run.call("DBSIZE"), "torn" in run.log()) == (8, False)


def test_damage_stops_the_start_until_it_is_repaired(logged):
    offset = HEADER_BYTES + 4 * RECORD_BYTES
    overwrite(logged.records(), offset + 20, b"?")
    damaged = logged.records().read_bytes()
    assert re.search(rf"capr-log/000001.log, at offset {offset}: .*--check-data", logged.refusal())

    check = logged.tool("--check-data")
    assert check.returncode == 1
    assert f"drop the {6 * RECORD_BYTES} bytes" in check.stdout
    assert logged.records().read_bytes() == damaged
    assert logged.tool("--repair-data").returncode == 0
    assert list(logged.files("**/*.cut-*").values()) == [damaged[offset:]]
    assert logged.tool("--check-data").returncode == 0
    assert sorted(logged.start().call("KEYS", "*")) == [b"0", b"1", b"2", b"3"]


def test_a_short_file_in_the_middle_is_damage(logged):
    run = logged.start()
    with run.disk.being("slow"):
        run.call("BGREWRITEAOF")
        run.disk.await_waiting()
        run.call("SET", "later", 1)
        run.kill()
    first = logged.path / "capr-log" / "000001.log"
    whole = first.read_bytes()
    for lost in (3, RECORD_BYTES):
        first.write_bytes(whole[:-lost])
        assert f"000001.log, at offset {len(whole) - RECORD_BYTES}" in logged.refusal()
    assert logged.tool("--repair-data").returncode == 0
    assert len(logged.files("**/000002.log.cut-*")) == 1
    assert logged.start().call("DBSIZE") == 9


def test_a_manifest_that_names_billions_of_files_is_checked_and_repaired(logged):
    folder = logged.path / "capr-log"
    (folder / "manifest").write_text(
        "capr-kvd log, format 1\nfiles 1 4000000000\nstart 32\ncheck ff3f956e9b45abfd\n"
    )
    (folder / "3000000000.log").write_bytes(b"later")
    check = logged.tool("--check-data")
    assert (check.returncode, "drop the 5 bytes" in check.stdout) == (1, True)
    assert logged.tool("--repair-data").returncode == 0
    assert list(logged.files("**/*.cut-*").values()) == [b"later"]
    assert logged.start().call("DBSIZE") == 10


def test_each_file_is_missed_and_each_version_is_checked(logged):
    folder = logged.path / "capr-log"
    for name in ("manifest", "000001.rdb", "000001.log"):
        (folder / name).rename(logged.directory / name)
        assert f"Cannot load capr-log/{name}" in logged.refusal()
        (logged.directory / name).rename(folder / name)

    changes = [
        ("000001.log", 8, b"\x02", "version is unknown. Use the release"),
        ("manifest", len("capr-kvd log, format "), b"2", "version is unknown. Use the release"),
        ("manifest", 30, b"7", "fails its check"),
        ("000001.rdb", 5, b"0099", "capr-log/000001.rdb, at offset"),
    ]
    for name, offset, data, message in changes:
        whole = (folder / name).read_bytes()
        overwrite(folder / name, offset, data)
        assert message in logged.refusal()
        damaged = logged.files()
        assert logged.tool("--repair-data").returncode == 1
        assert logged.files() == damaged
        (folder / name).write_bytes(whole)


def test_too_few_databases_stop_the_start(home):
    run = home.start()
    run.client.pipeline([("SELECT", 9), ("SET", "k", 1)])
    run.kill()
    assert "'databases'" in home.refusal("--databases", 4)


def test_a_snapshot_that_cannot_be_read_is_never_replaced(home):
    (home.path / "dump.rdb").write_bytes(b"REDIS0010\xfe\x00\x00\x05ab")
    for flags in ((), ("--save", ""), ("--appendonly", "yes")):
        assert re.search(r"Cannot load dump.rdb, at offset \d+: .* backup", home.refusal(*flags))
    assert home.tool("--check-data").returncode == 1


def test_a_snapshot_of_a_later_version_is_not_called_damaged(home):
    (home.path / "dump.rdb").write_bytes(b"REDIS0099")
    check = home.tool("--check-data")
    assert (check.returncode, "backup" in check.stdout) == (1, False)
    for advice in (check.stdout, home.refusal()):
        assert "Load it with the server that wrote it" in advice


def test_a_folder_has_one_server_unless_all_are_pure_caches(home, new_home):
    run = home.start()
    for flags in ((), ("--save", ""), ("--appendonly", "no")):
        assert "Another capr-kvd is using the folder" in home.refusal(*flags)
    assert home.tool("--repair-data").returncode == 2
    assert run.call("DBSIZE") == 0

    shared = new_home()
    caches = [shared.start("--save", "") for _ in range(2)]
    assert caches[0].call("CONFIG", "SET", "appendonly", "yes").code == "MISCONF"
    assert caches[0].call("SET", "k", 1).code == "MISCONF"
    assert shared.files() == {}
    caches[1].stop()
    caches[0].await_chores()
    assert caches[0].call("DEL", "k") == 0
    assert "capr-log/manifest" in shared.files()


def test_a_folder_of_format_1_still_loads(home):
    """Never change that folder. It was killed during a compaction, and has a torn last record."""
    shutil.copytree(Path(__file__).with_name("format-1"), home.path, dirs_exist_ok=True)
    run = home.start()
    assert "Dropping a torn last record" in run.log()
    assert run.call("LRANGE", "list", 0, -1) == [b"saved", b"compacted", b"logged", b"rolled"]
    assert run.call("HGETALL", "hash") == [b"field", b"value"]
    assert run.call("PEXPIRETIME", "expiring") == 32503680000000
    assert run.call("FCALL", "seven", 0) == 7
    assert run.call("EXISTS", "torn") == 0
    assert run.client.pipeline([("SELECT", 5), ("GET", "other")])[1] == b"\x00\xff\r\n"
