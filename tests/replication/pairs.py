"""Linking servers, waiting for them to agree, and comparing what they hold."""

import socket

from harness.freeze import frozen
from harness.resp import OK, read_reply
from harness.server import free_port
from harness.settings import PATIENCE_S
from harness.wait import wait_until
from server.differential.draw import DATABASES
from server.differential.hyperloglog import without_cached_count

# Redis would otherwise wait five seconds for more replicas.
PROMPT_REDIS = ("--repl-diskless-sync-delay", 0)
# Pings move the offset, which a test that compares offsets does not want.
NO_PINGS = ("--repl-ping-replica-period", 3600)

FULL = b"+FULLRESYNC " + b"a" * 40 + b" 0\r\n"
# A snapshot that fails only once it is being stored.
KEY_TWICE = FULL + b"$28\r\nREDIS0010" + b"\0\1k\1v" * 2 + b"\xff" + bytes(8)

ABOUT_ONE_SERVER = {b"seen-time", b"active-time", b"radix-tree-keys", b"radix-tree-nodes"}


class Node:
    """A server of either kind, with a connection for the test's own questions."""

    def __init__(self, server, is_redis):
        self.server = server
        self.is_redis = is_redis
        self.port = server.port
        self.connect = server.connect
        self.client = server.connect()
        self.call = self.client.call
        self.configure = self.client.configure

    def info(self, field):
        return self.client.info("replication", "stats").get(field)

    def count(self, field):
        return int(self.info(field))

    def syncs(self):
        """How many full and partial ones it has served."""
        return self.count("sync_full"), self.count("sync_partial_ok")

    def await_info(self, field, value):
        wait_until(lambda: self.info(field) == str(value), f"{field} is {value}")

    def await_log(self, text):
        wait_until(lambda: text in self.server.log(), f"the log says {text!r}")

    def follow(self, primary):
        assert self.call("REPLICAOF", "127.0.0.1", primary.port) == OK
        self.await_link()
        return self

    def be_told(self, answer, complaint):
        """Follows a primary that gives that answer to PSYNC, until the log has the complaint."""
        with socket.create_server(("127.0.0.1", free_port())) as listener:
            listener.settimeout(PATIENCE_S)
            assert self.call("REPLICAOF", *listener.getsockname()) == OK
            link, _ = listener.accept()
            with link, link.makefile("rb") as requests:
                while read_reply(requests)[0] != b"PSYNC":
                    link.sendall(b"+OK\r\n")
                link.sendall(answer)
                link.shutdown(socket.SHUT_WR)
                self.await_log(complaint)

    def await_link(self):
        self.await_info("master_link_status", "up")

    def promote(self):
        assert self.call("REPLICAOF", "NO", "ONE") == OK

    def catch_up(self, primary):
        offset = primary.count("master_repl_offset")

        def has_it():
            info = self.client.info("replication")
            return (
                info["master_link_status"] == "up"
                and info["master_replid"] == primary.info("master_replid")
                and int(info["slave_repl_offset"]) >= offset
            )

        wait_until(has_it, "the replica has caught up")

    def assert_equals(self, primary, with_field_deadlines=False):
        self.catch_up(primary)
        ours, theirs = (contents(node, with_field_deadlines) for node in (self, primary))
        assert ours.keys() == theirs.keys()
        for key, value in theirs.items():
            assert ours[key] == value, key
        assert self.count("unexpected_error_replies") == 0, self.server.log()

    def frozen(self):
        return frozen(self.server.process)


def stream_state(report):
    """Pending entries keep their times of delivery, which must be the same to the millisecond."""
    fields = dict(zip(report[::2], report[1::2], strict=True))
    for name in (b"groups", b"consumers"):
        fields[name] = [stream_state(part) for part in fields.get(name, [])]
    return {name: value for name, value in fields.items() if name not in ABOUT_ONE_SERVER}


def value_of(client, key, with_field_deadlines):
    match client.call("TYPE", key).text:
        case "string":
            return without_cached_count(client.call("GET", key))
        case "list":
            return client.call("LRANGE", key, 0, -1)
        case "set":
            return set(client.call("SMEMBERS", key))
        case "zset":
            items = client.call("ZRANGE", key, 0, -1, "WITHSCORES")
            return list(zip(items[::2], map(float, items[1::2]), strict=True))
        case "stream":
            return stream_state(client.call("XINFO", "STREAM", key, "FULL", "COUNT", 0))
    items = client.call("HGETALL", key)
    names, values = items[::2], items[1::2]
    if with_field_deadlines:
        deadlines = client.call("HPEXPIRETIME", key, "FIELDS", len(names), *names)
        values = list(zip(values, deadlines, strict=True))
    return dict(zip(names, values, strict=True))


def contents(node, with_field_deadlines=False):
    found = {}
    with node.connect() as client:
        for database in DATABASES:
            assert client.call("SELECT", database) == OK
            for key in client.call("KEYS", "*"):
                value = value_of(client, key, with_field_deadlines)
                found[database, key] = value, client.call("PEXPIRETIME", key)
    return found
