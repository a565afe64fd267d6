"""A minimal client, for the requests that no load generator makes."""

import time
from collections.abc import Iterable, Sequence

from bench.processes import CLIENT_PATIENCE_S, BenchError, Server

Request = Sequence[object]

READ_BYTES = 1 << 20
LAST_REQUEST = ("ECHO", "that was the last")
LAST_REPLY = b"that was the last\r\n"


def encode(requests: Iterable[Request]) -> bytes:
    """Arguments are ASCII."""
    return "".join(
        f"*{len(request)}\r\n" + "".join(f"${len(str(word))}\r\n{word}\r\n" for word in request)
        for request in requests
    ).encode()


def send(server: Server, requests: bytes) -> float:
    """Sends them all, and returns the seconds until the last reply. None may be an error."""
    replies = bytearray(b"\n")
    with server.connect(CLIENT_PATIENCE_S) as connection:
        started = time.perf_counter()
        connection.sendall(requests)
        connection.sendall(encode([LAST_REQUEST]))
        while not replies.endswith(LAST_REPLY):
            if not (received := connection.recv(READ_BYTES)):
                raise BenchError("the server closed the connection")
            replies += received
        seconds = time.perf_counter() - started
    if (at := replies.find(b"\n-")) >= 0:
        raise BenchError(f"the server answered {replies[at + 1 :].splitlines()[0].decode()}")
    return seconds
