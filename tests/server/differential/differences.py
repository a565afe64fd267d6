"""Replies in which Redis 7.2, which capr-kvd follows, differs from the oracle, 7.0.

Each entry turns the oracle's reply to a command into the reply of 7.2. Each family of commands
may have a table of the same name.
"""


def hello_reports_the_newer_version(reply):
    if isinstance(reply, dict):
        return reply | {b"version": b"7.2.4"}
    if isinstance(reply, list):
        at = reply.index(b"version") + 1
        return [*reply[:at], b"7.2.4", *reply[at + 1 :]]
    return reply


IN_REDIS_7_2 = {
    "HELLO": hello_reports_the_newer_version,
}
