"""What ACL rules mean: the same as to redis-server, in Redis 7.2's words."""

import hashlib
import re

from access.helpers import set_user, signed_in
from admin.replies import assert_same_replies, client_lines, each_protocol, pairs, words
from harness.resp import OK, QUEUED, Error, Null, Set, Simple
from server.differential.draw import KEYS, Draw
from server.differential.generator import generate
from server.engine import scaled


def test_mistakes_are_refused_as_redis_does(server, redis):
    digest = "a" * 64
    rules = f"""
        nonsense ; +nosuch ; -nosuch ; +@nosuch ; + ; - ; +@ ; +config|nosuch ; +config| ; +get| ;
        -select|0 ; +nosuch|x ; +config|get|x ; -config|get|x ; ~* ~a ; allkeys %R~a ; &* &a ;
        '~a b' ; '&a b' ; %X~a ; %RX~a ; %RR~a ; %RWw~a ; <nosuch ; !{digest} ; #abc ;
        #{digest.upper()} ; !x ; (+get ; (+get ~a ; (on) ; (>p) ; (+get (+set)) ; ) ; (~* ~a) ;
        '(+get nonsense)'
    """
    lines = [f"ACL SETUSER u on {rule.strip()}" for rule in rules.split(";")]
    others = """
        ACL USERS ; ACL ; ACL NOSUCH ; ACL SETUSER ; ACL SETUSER 'a b' ; ACL GETUSER nobody ;
        ACL SETUSER b ; ACL SETUSER a '' ; ACL SETUSER ab ; ACL SETUSER B ; ACL USERS ;
        ACL DELUSER a default ; ACL DELUSER a nobody a b ; ACL USERS ; ACL WHOAMI ; ACL CAT ;
        ACL CAT nosuch ; ACL CAT all ; ACL CAT a b ; ACL GENPASS 0 ; ACL GENPASS 4097 ;
        ACL GENPASS x ; ACL GENPASS 1 2 ; ACL LOG ; ACL LOG x ; ACL LOG -1 ; ACL LOG 1 2 ;
        ACL LOG reset ; ACL LOAD ; ACL SAVE ; ACL DRYRUN nobody get k ; ACL DRYRUN ab nosuch ;
        ACL DRYRUN ab get ; ACL DRYRUN ab config nosuch ; ACL DRYRUN default config get
    """
    assert_same_replies(server, redis, lines + others.split(";"))


def test_categories_hold_the_commands_that_they_do_in_redis(client, redis):
    oracle = redis.connect()
    shared = set(client.call("COMMAND", "LIST")) & set(oracle.call("COMMAND", "LIST"))
    assert len(shared) > 200
    for category in oracle.call("ACL", "CAT"):
        ours, theirs = (set(each.call("ACL", "CAT", category)) for each in (client, oracle))
        assert ours & shared == theirs & shared, category


OTHER_REQUESTS = """
    PUBLISH news m ; PUBLISH other m ; SPUBLISH news m ; SUBSCRIBE news other ; SUBSCRIBE new ;
    SSUBSCRIBE other ; PSUBSCRIBE n* ; PSUBSCRIBE ne* ; UNSUBSCRIBE other ; PUBSUB NUMSUB other ;
    CONFIG GET a ; CONFIG SET a b ; CLIENT ID ; CLIENT LIST ; COMMAND ; COMMAND COUNT ; AUTH a ;
    SELECT 0 ; SELECT 1 ; MULTI ; EXEC ; WATCH a ; ACL WHOAMI ; ACL LIST ; RESET ; DUMP a ;
    RESTORE a 0 x ; MIGRATE h 1 a 0 9 ; MIGRATE h 1 '' 0 9 AUTH keys KEYS a bb ;
    EVAL s 2 a bb c ; EVAL s 0 a ; EVALSHA_RO s 1 a ; FCALL f 1 bb ; FCALL_RO f 1 a ; SCRIPT FLUSH
"""
COMMAND_RULES = """
    +@all -@all +@all +@read -@read +@write -@write -@dangerous +@slow -@fast +@pubsub -@string
    +@keyspace -@sortedset +get -get -set +config -config +config|get -config|set -client|id +xinfo
    -command +command|count -@scripting -select +select|0 -auth
"""


def random_rules(rng):
    def key_rule():
        key = rng.choice(KEYS)
        glob = rng.choice([key if isinstance(key, str) else "a", "*[a-m]*", "*[0-4]", "?", "??*"])
        return rng.choice(["~", "~", "%R~", "%W~", "%RW~"]) + re.sub(r"[\s\0]", "?", glob)

    keys = ["~*"] if rng.random() < 0.1 else [key_rule() for _ in range(rng.randrange(5))]
    channels = rng.choice([[], ["&*"], ["&news"], ["&n*", "&other"]])
    commands = rng.choices(COMMAND_RULES.split(), k=rng.randrange(5))
    return [*keys, *channels, *["+@all"] * (rng.random() < 0.7), *commands]


def verdict(reply):
    """Redis 7.0 says "This user" where 7.2 names it."""
    return reply.replace(b"This user", b"User u") if isinstance(reply, bytes) else reply


def is_excused(client, request, ours):
    # Redis finds this out only by running the command.
    if isinstance(ours, bytes) and b"option of SORT" in ours:
        return True
    # With no source, Redis 7.0 does not check the destination.
    if request[0].upper() == "PFMERGE" and len(request) == 2:
        return True
    # A request with a bad count of keys cannot run, so it does not matter who refuses it.
    bad_count = Error("ERR Invalid arguments specified for command")
    return client.call("COMMAND", "GETKEYS", *request) == bad_count


def test_random_users_may_do_what_they_may_in_redis(client, redis, rng):
    oracle, d = redis.connect(), Draw(rng, 2)
    known = set(oracle.call("COMMAND", "LIST"))
    kinds = set()
    for _ in range(scaled(150)):
        rules = ["reset", *random_rules(rng)]
        rules += [f"({' '.join(random_rules(rng))})" for _ in range(rng.choice([0, 0, 1, 2]))]
        assert [each.call("ACL", "SETUSER", "u", *rules) for each in (client, oracle)] == [OK, OK]
        # What it says of itself must make the same user again.
        described = client.call("ACL", "LIST")[1].split()[2:]
        assert client.call("ACL", "SETUSER", "u", "reset", *described) == OK

        requests = [*generate(d, 40), *map(words, OTHER_REQUESTS.split(";"))]
        asked = [("ACL", "DRYRUN", "u", *r) for r in requests if r[0].lower().encode() in known]
        for request, ours, theirs in zip(
            asked, client.pipeline(asked), oracle.pipeline(asked), strict=True
        ):
            assert ours == verdict(theirs) or is_excused(client, request[3:], ours), (
                rules,
                request,
            )
            kinds.add(ours.split()[-1] if isinstance(ours, bytes) else ours)
    assert kinds >= {OK, b"command", b"key", b"channel"}


@each_protocol
def test_a_user_is_described_as_by_redis_7_2(protocol, server):
    client = server.connect(protocol)
    set_user(client, "u", "on >p >p %R~a %W~b %R~c %W~c &n* +@read +CONFIG|get -get -config +get")
    set_user(client, "u", "(+select|0 allkeys allchannels) -debug")
    digest = hashlib.sha256(b"p").hexdigest().encode()
    assert client.call("ACL", "LIST") == [
        b"user default on nopass sanitize-payload ~* &* +@all",
        b"user u on sanitize-payload #%s %%R~a %%W~b ~c resetchannels &n* "
        b"-@all +@read -config +get -debug (~* &* -@all +select|0)" % digest,
    ]
    user = pairs(client.call("ACL", "GETUSER", "u"))
    flags = [b"on", b"sanitize-payload"]
    assert [pairs(selector) for selector in user.pop(b"selectors")] == [
        {b"commands": b"-@all +select|0", b"keys": b"~*", b"channels": b"&*"}
    ]
    assert user == {
        b"flags": Set(flags) if protocol == 3 else flags,
        b"passwords": [digest],
        b"commands": b"-@all +@read -config +get -debug",
        b"keys": b"%R~a %W~b ~c",
        b"channels": b"&n*",
    }


def test_any_white_space_parts_the_rules_of_a_selector(client, redis):
    def selectors(each):
        assert each.call("ACL", "SETUSER", "u", "( +get\t~a\r\n  &b )") == OK
        return pairs(each.call("ACL", "GETUSER", "u"))[b"selectors"]

    assert selectors(client) == selectors(redis.connect())


def test_rules_apply_whole_or_not_at_all(client):
    set_user(client, "u", "on +get")
    before = client.call("ACL", "LIST")
    for rule in ("+nosuch", "+select|0\nuser", "(~a) +get)", "%~a", b"\0", b"~a\0"):
        assert client.call("ACL", "SETUSER", "u", "off", "+set", rule).code == "ERR"
    assert client.call("ACL", "SETUSER", "").code == "ERR"
    assert client.call("ACL", "LIST") == before


def test_new_users_have_the_channels_of_the_setting(client):
    client.configure("acl-pubsub-default", "allchannels")
    set_user(client, "u", "(+publish)")
    assert client.call("ACL", "LIST")[1].endswith(b" &* -@all (&* -@all +publish)")


def test_genpass_gives_new_digits_each_time(client):
    first, second, short = client.pipeline([("ACL", "GENPASS")] * 2 + [("ACL", "GENPASS", 5)])
    assert re.fullmatch(rb"[0-9a-f]{64}", first)
    assert first != second
    assert len(short) == 2


def test_sort_cannot_reach_other_keys(server, redis):
    lines = """
        RPUSH a 1 ; SET secret1 7 ; ACL SETUSER u on nopass ~a ~by +@all ; AUTH u x ; SORT a ;
        SORT a BY secret* ; SORT a GET secret* ; SORT_RO a LIMIT 0 1 ALPHA GET secret* ;
        SORT a BY nosort ; SORT a BY get ALPHA ; SORT a STORE by GET secret* ; SORT a GET '#' ;
        ACL SETUSER u %W~* ; SORT a GET secret* ; ACL SETUSER u (%R~* +sort_ro) ;
        SORT a GET secret* ; SORT_RO a GET secret*
    """
    assert_same_replies(server, redis, lines.split(";"))


def test_refusals_are_answered_counted_and_logged(server, client):
    set_user(client, "u", "on >p ~mine &mine +@all -flushall")
    user = signed_in(server, "u", "p")
    no_key = Error("NOPERM No permissions to access a key")
    assert user.pipeline(
        [("MSET", "mine", 1, "k", 2), ("FLUSHALL",), ("PUBLISH", "c", "m"), ("GET", "k")]
    ) == [
        no_key,
        Error("NOPERM User u has no permissions to run the 'flushall' command"),
        Error("NOPERM No permissions to access a channel"),
        no_key,
    ]
    assert user.pipeline([("MULTI",), ("SET", "mine", 1), ("GET", "k"), ("EXEC",)]) == [
        OK,
        QUEUED,
        no_key,
        Error("EXECABORT Transaction discarded because of previous errors."),
    ]
    assert user.call("GET", "mine") == Null.BULK
    assert user.call("AUTH", "x", "hunter2").code == "WRONGPASS"

    entries = [pairs(entry) for entry in client.call("ACL", "LOG")]
    fields = (b"count", b"reason", b"context", b"object", b"username", b"entry-id")
    assert [[entry[field] for field in fields] for entry in entries] == [
        [1, b"auth", b"toplevel", b"AUTH", b"x", 4],
        [1, b"key", b"multi", b"k", b"u", 3],
        [2, b"key", b"toplevel", b"k", b"u", 0],
        [1, b"channel", b"toplevel", b"c", b"u", 2],
        [1, b"command", b"toplevel", b"flushall", b"u", 1],
    ]
    (line,) = client_lines(entries[2][b"client-info"])
    assert (line["id"], line["user"], line["cmd"]) == (str(user.call("CLIENT", "ID")), "u", "get")
    info = client.info("stats")
    counts = [info[f"acl_access_denied_{kind}"] for kind in ("auth", "cmd", "key", "channel")]
    assert counts == ["1", "1", "3", "1"]

    client.configure("acllog-max-len", 2)
    user.call("GET", "x" * 10_000)
    assert [len(pairs(entry)[b"object"]) for entry in client.call("ACL", "LOG")] == [4096, 4]
    assert len(client.call("ACL", "LOG", 1)) == 1
    assert client.pipeline([("ACL", "LOG", "RESET"), ("ACL", "LOG")]) == [Simple("OK"), []]
