"""Work that was under way when the disk failed."""

from harness.resp import OK, Null
from harness.wait import wait_until


def test_scripts_and_commits_that_write_are_refused_while_the_disk_fails(home):
    run = home.start()
    writer, open_one = run.connect(), run.connect()
    assert open_one.pipeline([("BEGIN",), ("SET", "late", 1)]) == [OK, OK]
    with run.disk.being("full"):
        writer.send("SET", "first", 1)
        run.await_info("aof_last_write_status", "err")
        assert open_one.call("COMMIT").code == "MISCONF"
        for script in ("#!lua\nreturn 1", "return redis.pcall('SET', 'never', 1)"):
            assert run.call("EVAL", script, 0).code == "MISCONF"
        assert run.call("EVAL", "#!lua flags=no-writes\nreturn 1", 0) == 1
    assert writer.read() == OK
    wait_until(lambda: open_one.call("COMMIT") == OK, "the transaction can commit after all")
    run.kill()
    assert home.start().call("MGET", "late", "never") == [b"1", Null.BULK]
