"""The server's own clock, which is the one that expiry goes by."""

from harness.wait import wait_until


def now_ms(client):
    seconds, microseconds = client.call("TIME")
    return int(seconds) * 1000 + int(microseconds) // 1000


def wait_past(client, moment_ms):
    wait_until(lambda: now_ms(client) > moment_ms, f"the server's clock passes {moment_ms}")
