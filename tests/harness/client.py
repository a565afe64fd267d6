"""A blocking connection that hides nothing: errors are replies, and it never reconnects."""

import io
import select
import socket
from collections.abc import Iterable, Sequence
from typing import Self, TypeAlias

from harness.resp import OK, QUEUED, Argument, Reply, Verbatim, encode, read_reply
from harness.settings import PATIENCE_S

Command: TypeAlias = Sequence[Argument]

READ_BUFFER_BYTES = 64 * 1024


class Client:
    def __init__(self, port: int, protocol: int = 2, host: str = "127.0.0.1") -> None:
        self.socket = socket.create_connection((host, port), timeout=PATIENCE_S)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.stream = io.BufferedReader(socket.SocketIO(self.socket, "rb"), READ_BUFFER_BYTES)
        if protocol != 2:
            hello = self.call("HELLO", protocol)
            assert isinstance(hello, dict), hello

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.stream.close()
        self.socket.close()

    def send_raw(self, data: bytes) -> None:
        self.socket.sendall(data)

    def send(self, *arguments: Argument) -> None:
        self.send_raw(encode(*arguments))

    def read(self) -> Reply:
        return read_reply(self.stream)

    def call(self, *arguments: Argument) -> Reply:
        self.send(*arguments)
        return self.read()

    def pipeline(self, commands: Iterable[Command]) -> list[Reply]:
        """Sends every command before it reads any reply."""
        requests = [encode(*command) for command in commands]
        self.send_raw(b"".join(requests))
        return [self.read() for _ in requests]

    def queue(self, commands: Iterable[Command]) -> None:
        """Opens a block and queues the commands, all of which must be accepted."""
        opened, *queued = self.pipeline([("MULTI",), *commands])
        assert opened == OK, opened
        refused = [reply for reply in queued if reply is not QUEUED]
        assert not refused, refused

    def block(self, commands: Iterable[Command]) -> Reply:
        """Runs the commands between MULTI and EXEC, and returns EXEC's reply."""
        self.queue(commands)
        return self.call("EXEC")

    def configure(self, name: str, value: Argument) -> None:
        reply = self.call("CONFIG", "SET", name, value)
        assert reply == OK, reply

    def info(self, *sections: str) -> dict[str, str]:
        reply = self.call("INFO", *sections)
        text = (reply.data if isinstance(reply, Verbatim) else reply).decode()
        lines = (line for line in text.split("\r\n") if line and not line.startswith("#"))
        return dict(line.split(":", 1) for line in lines)

    def read_until_closed(self) -> bytes:
        """Everything that the server sends before it closes or resets the connection."""
        received = bytearray()
        try:
            while chunk := self.stream.read1(1 << 20):
                received += chunk
        except ConnectionResetError:
            pass
        return bytes(received)

    def is_silent(self, for_s: float) -> bool:
        """Whether the connection stays open, with nothing to read, for that long."""
        self.socket.setblocking(False)
        try:
            buffered = self.stream.peek(1)
        finally:
            self.socket.settimeout(PATIENCE_S)
        return not buffered and not select.select([self.socket], [], [], for_s)[0]
