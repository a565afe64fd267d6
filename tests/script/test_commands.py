"""SCRIPT, FUNCTION and the first line of a script, against Redis; and where they differ."""

import hashlib

import pytest

from harness.resp import OK, Error, Null
from harness.wait import wait_until
from script.steering import each_way, figure, runner_for

SHA = hashlib.sha1(b"return 1").hexdigest()


def library(body, name="a"):
    return f"#!lua name={name}\n{body}"


def function(name, body="return 1", library_name="a"):
    return library(f"redis.register_function('{name}', function(k, a) {body} end)", library_name)


FIRST_LINES = [
    *(
        "#!lua",
        "#!js\n",
        "#!lua x=1\n",
        "#!lua flags=a\n",
        '#!lua "a\n',
        "#!lua flags=no-writes,\n",
    ),
    *("#!lua flags=\nreturn 1", "#!lua flags=allow-oom,no-cluster\nerror('on line 2')"),
    "#!lua flags=no-writes\nreturn redis.call('del', 'a')",
    "#!lua flags=no-writes\nreturn redis.call('publish', 'a', 'b')",
    "#!lua flags=no-writes\nreturn redis.call('get', 'a')",
    "return redis.pcall('set', 'a', 1)",
    "x y",
    *(f"{start} --{'x' * 5000}" for start in ("x y", "#!lua\nreturn 1", "return 2")),
]
BAD_LIBRARIES = [
    *("x", "#!lua", "#!lua\n", "#!js name=a\n", "#!lua name=a name=b\n", "#!lua name=a x=b\n"),
    "#!lua name=a-b\n",
    *map(library, ["", "x y", "redis.call('ping')", "local a = math.pi", "a = 1", "redis.x = 1"]),
    *(
        library("redis.register_function" + arguments)
        for arguments in [
            *("()", "('a')", "(1, 2)", "({}, 2)", "('a-', function() end)", "{x = 1}", "{1}"),
            *("{function_name = 'f'}", "{callback = function() end}", "{function_name = {}}"),
            *("{description = {}}", "{callback = 1}", "{flags = 1}"),
            "{function_name = 'f', callback = function() end, flags = {'x'}}",
            "('f', function() end) redis.register_function('f', function() end)",
        ]
    ),
]
DESCRIBED = library(
    """redis.register_function{function_name = 'reads', description = 'Reads.',
           flags = {'no-writes', 'allow-stale'},
           callback = function(k) return redis.call(k[1], 'x') end}""",
    "b",
)
CONVERSATION = [
    *((name, line, 0) for name in ("EVAL", "EVAL_RO") for line in FIRST_LINES),
    *(("SCRIPT", "LOAD", line) for line in FIRST_LINES),
    *(("EVAL", "return 1", count, "a") for count in (-1, 2, "x")),
    *(("EVALSHA", "abc", "x"), ("EVALSHA", SHA, "x"), ("EVALSHA", SHA, 0)),
    *(("SCRIPT", "LOAD", "return 1"), ("EVALSHA", SHA.upper(), 0), ("EVALSHA_RO", SHA, 0)),
    *(("SCRIPT", "EXISTS", SHA, SHA.upper(), "x"), ("SCRIPT", "FLUSH", "x")),
    *(("SCRIPT", "FLUSH", "ASYNC"), ("SCRIPT", "EXISTS", SHA), ("EVALSHA", SHA, 0)),
    *(("SCRIPT", "KILL"), ("FUNCTION", "KILL")),
    *(("FUNCTION", "LOAD", code) for code in BAD_LIBRARIES),
    *(("FUNCTION", "LOAD", function("f", "return {k, a, tostring(1)}")) for _ in range(2)),
    *(("FCALL", "F", 1, "k", "v"), ("FCALL_RO", "f", 0), ("FCALL", "g", "x")),
    *(("FCALL", "f", count) for count in (-1, 1, "x")),
    ("FUNCTION", "LOAD", function("F", library_name="b")),
    ("FUNCTION", "LOAD", "x", "y"),
    *(("FUNCTION", "LOAD", "REPLACE", function("g", "return KEYS")), ("FCALL", "f", 0)),
    *(("FCALL", "g", 0), ("FUNCTION", "LOAD", DESCRIBED), ("FUNCTION", "STATS")),
    *(("FCALL_RO", "reads", 1, "get"), ("FCALL", "reads", 1, "del")),
    *(("FUNCTION", "LIST", "LIBRARYNAME", "B*", "WITHCODE"), ("FUNCTION", "LIST", "x")),
    *(("FUNCTION", "LIST", "LIBRARYNAME"), ("FUNCTION", "LIST", "WITHCODE", "WITHCODE")),
    *(("FUNCTION", "DELETE", name) for name in ("A", "a", "a")),
    *(("FUNCTION", "LIST"), ("FUNCTION", "FLUSH", "x"), ("FUNCTION", "FLUSH", "a", "b")),
    *(("FUNCTION", "RESTORE", *words) for words in ("x", "xy", "xyz")),
    *(("FUNCTION", "FLUSH", "SYNC"), ("FUNCTION", "LIST"), ("FCALL", "reads", 0)),
]


@pytest.mark.parametrize("protocol", [2, 3])
def test_replies_are_those_of_redis(server, redis, protocol):
    ours, theirs = (each.connect(protocol).pipeline(CONVERSATION) for each in (server, redis))
    rows = zip(CONVERSATION, ours, theirs, strict=True)
    assert [row for row in rows if row[1] != row[2]] == []


def test_libraries_are_dumped_and_restored_whole_or_not_at_all(client, redis):
    source = redis.connect()
    source.call("FUNCTION", "LOAD", function("f", "return 'dumped'"))
    source.call("FUNCTION", "LOAD", function("g", "return 'dumped'", "b"))
    payload = source.call("FUNCTION", "DUMP")

    client.call("FUNCTION", "LOAD", function("old", library_name="a"))
    client.call("FUNCTION", "LOAD", function("G", "return 'own'", "c"))
    assert client.call("FUNCTION", "RESTORE", payload).code == "ERR"
    assert client.call("FUNCTION", "RESTORE", payload, "REPLACE").text.endswith("already exists")
    assert client.pipeline([("FCALL", "old", 0), ("FCALL", "g", 0)]) == [1, b"own"]

    assert client.call("FUNCTION", "RESTORE", payload, "FLUSH") == OK
    payload = client.call("FUNCTION", "DUMP")
    client.pipeline([("FUNCTION", "FLUSH"), ("FUNCTION", "LOAD", function("h", library_name="c"))])
    assert client.call("FUNCTION", "RESTORE", payload) == OK
    assert client.pipeline([("FCALL", name, 0) for name in "fgh"]) == [b"dumped", b"dumped", 1]
    assert client.info("memory")["number_of_functions"] == "3"


@each_way
def test_a_librarys_variables_start_afresh_at_each_call(server, client, way):
    body = """local calls, kept = 0, redis
        redis.log(redis.LOG_WARNING, 'the top level ran')
        redis.register_function('count', function() calls = calls + 1 return calls end)
        redis.register_function('late', function() kept.register_function('x', tostring) end)"""
    assert client.call("FUNCTION", "LOAD", library(body)) == b"a"
    run = runner_for(client, way)
    assert [run("FCALL", "count", 0) for _ in range(3)] == [1, 1, 1]
    assert "can only be called on FUNCTION LOAD" in run("FCALL", "late", 0).text
    assert server.log().count("the top level ran") == 1


def test_what_takes_too_long_to_load_is_refused_while_others_go_on(start_server):
    server = start_server("--io-threads", 1)
    client, other = server.connect(), server.connect()
    quadratic = "local a = 1 return " + "a and " * 100_000 + "a"
    for request, ending in [
        (("EVAL", quadratic, 0), "it takes too long"),
        (("SCRIPT", "LOAD", quadratic), "it takes too long"),
        (("FUNCTION", "LOAD", library("while true do end")), "LOAD timeout"),
    ]:
        client.send(*request)
        shown = f"cmd={request[0].lower()}".encode()
        wait_until(lambda shown=shown: shown in other.call("CLIENT", "LIST"), "it has begun")
        assert client.is_silent(0)
        assert client.read().text.endswith(ending)


def test_no_loop_compiles_what_is_slow_to_load(start_server):
    client = start_server("--txn-inline-commands", 64).connect()
    long = "return 1 --" + "x" * 5000
    slow = "local a = 1 return " + "a and " * 8000 + "a"
    for script, runs_on_workers in ((long, 1), (slow, 3)):
        before = figure(client, "worker_commits")
        assert client.pipeline([("EVAL", script, 0)] * 3) == [1] * 3
        assert figure(client, "worker_commits") - before == runs_on_workers


@each_way
def test_an_atomic_script_can_fail_with_an_empty_error(client, way):
    script = "#!lua flags=atomic\nredis.call('SET', 'k', 1) return {err = ''}"
    assert runner_for(client, way)("EVAL", script, 0) == Error("")
    assert client.call("EXISTS", "k") == 0


def test_there_is_no_debugger(client):
    assert client.call("SCRIPT", "DEBUG", "NO") == OK
    assert "not implemented" in client.call("SCRIPT", "DEBUG", "YES").text


def test_a_block_can_load_a_script_and_run_it(client):
    block = [("SCRIPT", "LOAD", "return 1"), ("EVALSHA", SHA, 0), ("SCRIPT", "FLUSH")]
    assert client.block(block) == [SHA.encode(), 1, OK]
    assert client.call("EVALSHA", SHA, 0).code == "NOSCRIPT"


def test_a_block_loads_a_library_only_after_its_commit(client):
    library = "#!lua name=late\nredis.register_function('late', function() return 1 end)"
    replies = client.block([("FUNCTION", "LOAD", library), ("FCALL", "late", 0)])
    assert replies == [b"late", Error("ERR Function not found")]
    assert client.call("FCALL", "late", 0) == 1


def test_more_scripts_than_a_thread_keeps_compiled(client):
    scripts = [f"return {number}" for number in range(700)]
    digests = client.pipeline([("SCRIPT", "LOAD", script) for script in scripts])
    assert client.pipeline([("EVALSHA", digest, 0) for digest in digests]) == list(range(700))
    assert client.info("memory")["number_of_cached_scripts"] == "700"


@each_way
def test_a_script_is_held_to_its_users_rules(server, way):
    admin, client = server.connect(), server.connect()
    admin.call("ACL", "SETUSER", "u", "on", "nopass", "+@all", "-del", "~mine:*")
    run = runner_for(client, way)
    assert client.call("AUTH", "u", "x") == OK
    for words in (("DEL", "mine:a"), ("SET", "theirs", 1), ("PUBLISH", "news", 1)):
        error = run("EVAL", "return redis.call(unpack(ARGV))", 0, *words)
        assert error.text.startswith("ERR ACL failure in script: "), error
        assert run("EVAL", "return redis.acl_check_cmd(unpack(ARGV))", 0, *words) == Null.BULK
    assert run("EVAL", "return redis.call('SET', 'mine:a', 1)", 0) == OK
    assert len(admin.call("ACL", "LOG")) == 3


@each_way
def test_a_script_cannot_ask_to_block_on_a_stream(client, redis, way):
    run, oracle = runner_for(client, way), redis.connect()
    for words in ("XRead BLOCK 0 STREAMS s $", "xreadgroup group g c block x streams s >"):
        request = ("EVAL", "return redis.pcall(unpack(ARGV))", 0, *words.split())
        assert run(*request) == oracle.call(*request)


@each_way
def test_a_scripts_commands_are_counted_once(client, way):
    def count_for(calls):
        before = int(client.info("stats")["total_commands_processed"])
        run("EVAL", "for _ = 1, ARGV[1] do redis.call('INCR', 'n') end", 0, calls)
        return int(client.info("stats")["total_commands_processed"]) - before

    run = runner_for(client, way)
    assert count_for(7) - count_for(0) == 7


@each_way
def test_select_stays_inside_the_script(client, way):
    script = "redis.call('SELECT', 1) redis.call('SET', 'k', 1) return redis.call('GET', 'k')"
    assert runner_for(client, way)("EVAL", script, 0) == b"1"
    assert client.pipeline([("GET", "k"), ("SELECT", 1), ("GET", "k")]) == [Null.BULK, OK, b"1"]


def test_a_replica_gets_functions_and_what_set_repl_lets_through(server, client, start_server):
    replica = start_server("--replicaof", "127.0.0.1", server.port).connect()
    wait_until(lambda: replica.info("replication")["master_link_status"] == "up", "it is linked")
    client.call("FUNCTION", "LOAD", DESCRIBED)
    script = """
        for _, name in ipairs{'NONE', 'AOF', 'REPLICA', 'ALL'} do
            redis.set_repl(redis['REPL_' .. name])
            redis.call('SADD', 'x', name)
        end"""
    client.call("EVAL", script, 0)
    wait_until(lambda: replica.call("EXISTS", "x") == 1, "the script's writes arrive")
    assert sorted(replica.call("FCALL", "reads", 1, "smembers")) == [b"ALL", b"REPLICA"]
    for writer in (script, "#!lua\nreturn 1"):
        assert replica.call("EVAL", writer, 0).code == "READONLY"


def test_numbers_become_text_and_back_as_in_redis(client, redis):
    script = """
        local out = {}
        for _, n in ipairs{0, -0.0, 1, -1, 0.5, 1e13, 1e14 - 1, 1e14, -1e14, 2^53, 1e300, 1/0} do
            out[#out + 1] = n .. ''
            out[#out + 1] = string.format('%.14g %5.1f %d', n, n % 1000, 7)
        end
        for _, text in ipairs(ARGV) do
            out[#out + 1] = string.format('%.17g', tonumber(text) or 42)
        end
        return out"""
    texts = ["0", "-0", "007", "-12", "", "-", "1e2", "0x10", "12 ", "1.5", "1x"]
    texts += [2**53 + 1, 2**53 + 3, 2**63 - 1, 2**63, -(2**63), "1\0x"]
    request = ("EVAL", script, 0, *texts, *("9" * digits for digits in (15, 16, 19, 25)))
    assert client.call(*request) == redis.connect().call(*request)


def test_an_error_of_any_type_is_reported(client):
    for value, text in [("{}", "ERR unknown error"), ("nil", "ERR nil"), ("pcall", "ERR function")]:
        assert client.call("EVAL", f"error({value})", 0).text.startswith(f"{text} script: ")
    assert client.call("EVAL", "return {err = 'A\\r\\n+OK'}", 0) == Error("A  +OK")
