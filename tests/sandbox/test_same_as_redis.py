"""A script has the reply and the effect that it has on Redis, wherever it runs and however often
it is rolled back."""

import time

import pytest

from harness.resp import Error
from sandbox.corpus import FOLDER, assert_same, lines, paragraphs, take_contents
from server.differential.draw import Draw
from server.differential.generator import KEYED_FAMILIES, generate
from server.differential.twins import Twins
from server.engine import BLOCKS_ON_WORKERS, SHORT_BLOCKS_INLINE, Counters, scaled

ROLLED_BACK = ("--script-test-rollbacks", "yes")
each_way = pytest.mark.parametrize(
    "flags",
    [SHORT_BLOCKS_INLINE, BLOCKS_ON_WORKERS, ROLLED_BACK],
    ids=["inline", "workers", "rolled-back-at-each-call"],
)


def evaluate(script):
    return ["EVAL", script, 1, "key", "first", "second"]


def outcomes(server, scripts, protocol):
    client, inspector = server.connect(protocol), server.connect()
    for script in scripts:
        yield client.call(*evaluate(script)), take_contents(inspector)


def test_the_language_and_its_libraries(server, redis):
    scripts = lines("language.lua")
    requests = list(map(evaluate, scripts))
    assert_same(scripts, server.connect().pipeline(requests), redis.connect().pipeline(requests))


@each_way
def test_replies_errors_and_state_across_calls(start_server, redis, flags):
    server = start_server(*flags)
    for protocol, scripts in [
        (2, lines("replies.lua") + paragraphs("resuming.lua")),
        (3, lines("replies.lua")),
    ]:
        ours, theirs = (outcomes(one, scripts, protocol) for one in (server, redis))
        assert_same(scripts, ours, theirs)


RUN_EACH = """
local replies, at = {}, 1
while ARGV[at] do
  replies[#replies + 1] = redis.pcall(unpack(ARGV, at + 1, at + ARGV[at]))
  at = at + ARGV[at] + 1
end
return replies
"""


@each_way
def test_random_commands_of_every_family(start_server, redis, rng, flags):
    twins = Twins(start_server(*flags), redis)
    clients = twins.ours.connect(), twins.oracle.connect()
    d = Draw(rng, 2)
    for _ in range(scaled(200)):
        commands = generate(d, d.one_of(1, 3, 30), KEYED_FAMILIES, damaged=0.05)
        words = [word for command in commands for word in (len(command), *command)]
        start = time.monotonic()
        ours, theirs = (client.call("EVAL", RUN_EACH, 0, *words) for client in clients)
        twins.skew_s = max(twins.skew_s, time.monotonic() - start)
        for step in zip(commands, ours, theirs, strict=True):
            twins.check(*step)
    twins.check_keyspace()


def test_the_forced_rollbacks_happen_and_keep_work(start_server):
    client = start_server(*ROLLED_BACK).connect()
    assert client.call("EVAL", "for i = 1, 20 do redis.call('INCR', i) end return 1", 0) == 1
    counters = Counters.read(client)
    assert counters.rollbacks >= 20
    assert counters.commands_kept > counters.commands_redone


def test_what_a_rolled_back_script_publishes_comes_out_once(start_server):
    server = start_server(*ROLLED_BACK)
    listener, client = server.connect(), server.connect()
    listener.call("SUBSCRIBE", "news")
    script = "for _ = 1, 5 do redis.call('PUBLISH', 'news', redis.call('INCR', 'n')) end"
    client.pipeline([["EVAL", script, 0], ["PUBLISH", "news", "end"]])
    assert [listener.read()[2] for _ in range(6)] == [b"1", b"2", b"3", b"4", b"5", b"end"]


def application_calls(rng, count):
    now = 1_700_000_000_000
    for _ in range(count):
        now += rng.randrange(1, 30)
        who = rng.choice(["ann", "ann", "bo", "cy"])
        delay, priority = rng.choice([0, 0, 100]), rng.randrange(3)
        options = b"\x82\xa5delay%c\xa8priority%c" % (delay, priority)
        name, key, *arguments = rng.choice(
            [
                ["job_add", "queue:", f'{{"for":"{who}"}}', options],
                ["job_take", "queue:", who],
                ["job_finish", "queue:", who, rng.choice(["completed", "failed"])],
                ["lock_take", "lock", who],
                ["lock_release", "lock", who],
                ["limit_window", "window", rng.randint(1, 4)],
                ["limit_bucket", "bucket", rng.randint(1, 4)],
            ]
        )
        yield ["FCALL", name, 1, key, now, *arguments]


@each_way
def test_a_job_queue_a_lock_and_rate_limiters(start_server, redis, rng, flags):
    twins = Twins(start_server(*flags), redis)
    client = twins.connect()
    library = (FOLDER / "applications.lua").read_text()
    assert client.run([["FUNCTION", "LOAD", library]]) == [b"applications"]
    replies = client.run(list(application_calls(rng, scaled(600))))
    assert {reply.code for reply in replies if isinstance(reply, Error)} <= {"NOTOWNER"}
    twins.check_keyspace()
