"""Commands about the Redis program itself, and the one that a cluster's MIGRATE sends."""

from admin.replies import assert_same_replies, each_protocol
from harness.resp import OK


@each_protocol
def test_questions_are_answered_as_in_redis(protocol, server, redis):
    lines = ["MODULE LIST", "MODULE LIST x", "MODULE", "MODULE nothing", "LOLWUT VERSION x"]
    assert_same_replies(server, redis, lines, protocol)


def test_lolwut_ends_with_the_version_that_hello_gives(server):
    version = server.connect(3).call("HELLO")[b"version"]
    assert server.connect().call("LOLWUT", "VERSION", 5).endswith(b"Redis ver. %b\n" % version)


def test_what_cannot_be_done_is_refused(client):
    for request in ("MODULE LOAD x.so", "MODULE LOADEX x.so", "MODULE UNLOAD x"):
        assert "cannot load modules" in client.call(*request.split()).text
    for request in ("PFSELFTEST", "PFDEBUG GETREG k"):
        assert "not implemented" in client.call(*request.split()).text


def test_restore_asking_takes_what_redis_dumps(client, redis):
    theirs = redis.connect()
    assert theirs.call("RPUSH", "k", "a", "b") == 2
    assert client.call("RESTORE-ASKING", "k", 0, theirs.call("DUMP", "k")) == OK
    assert client.call("LRANGE", "k", 0, -1) == [b"a", b"b"]
