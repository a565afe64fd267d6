"""RESP2 and RESP3 as Python values, in which no two wire types compare equal.

A bulk string is `bytes`, an integer `int`, an array `list` and a map `dict`. Every other type has
a class here. The reader accepts only canonical frames.
"""

import enum
import re
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

Argument: TypeAlias = bytes | str | int | float
Reply: TypeAlias = Any


class ProtocolViolation(Exception):
    """The server sent something that is not RESP."""


@dataclass(frozen=True)
class Simple:
    text: str


@dataclass(frozen=True)
class Error:
    text: str

    @property
    def code(self) -> str:
        return self.text.partition(" ")[0]


@dataclass(frozen=True)
class Verbatim:
    format: str
    data: bytes


@dataclass(frozen=True)
class Double:
    text: str


@dataclass(frozen=True)
class BigNumber:
    value: int


@dataclass(frozen=True)
class Boolean:
    value: bool


@dataclass(frozen=True)
class Set:
    items: list[Reply]


@dataclass(frozen=True)
class Push:
    items: list[Reply]


class Null(enum.Enum):
    BULK = "$-1"
    ARRAY = "*-1"
    RESP3 = "_"

    def __repr__(self) -> str:
        return self.value


OK = Simple("OK")
QUEUED = Simple("QUEUED")
PONG = Simple("PONG")

_INTEGER = re.compile(rb"0|-?[1-9][0-9]*")


def to_bytes(argument: Argument) -> bytes:
    return argument if isinstance(argument, bytes) else str(argument).encode()


def encode(*arguments: Argument) -> bytes:
    """One request, as an array of bulk strings."""
    parts = [b"*%d\r\n" % len(arguments)]
    parts += [b"$%d\r\n%b\r\n" % (len(data), data) for data in map(to_bytes, arguments)]
    return b"".join(parts)


class Stream(Protocol):
    def read(self, size: int, /) -> bytes: ...
    def readline(self) -> bytes: ...


def read_reply(stream: Stream) -> Reply:
    """The next reply. Raises EOFError if the stream ends before it does."""
    line = stream.readline()
    if line == b"+QUEUED\r\n":
        return QUEUED
    if not line.endswith(b"\n"):
        raise EOFError(f"the connection closed after {line!r}")
    kind, body = line[:1], line[1:-2]
    if line[-2:-1] != b"\r" or b"\r" in body:
        raise ProtocolViolation(f"bad line ending in {line!r}")

    match kind:
        case b":":
            return _integer(body)
        case b"$":
            return Null.BULK if body == b"-1" else _read_blob(stream, body)
        case b"+":
            return Simple(body.decode("latin-1"))
        case b"-":
            return Error(body.decode("latin-1"))
        case b"*":
            return Null.ARRAY if body == b"-1" else _read_items(stream, body)
        case b"%":
            return _read_map(stream, body)
        case b"~":
            return Set(_read_items(stream, body))
        case b">":
            return Push(_read_items(stream, body))
        case b"=":
            blob = _read_blob(stream, body)
            if blob[3:4] == b":":
                return Verbatim(blob[:3].decode(), blob[4:])
        case b",":
            return Double(body.decode())
        case b"(":
            return BigNumber(_integer(body))
        case b"#" if body in (b"t", b"f"):
            return Boolean(body == b"t")
        case b"_" if not body:
            return Null.RESP3
    raise ProtocolViolation(f"not a reply: {line!r}")


def _integer(text: bytes) -> int:
    if not _INTEGER.fullmatch(text):
        raise ProtocolViolation(f"not an integer: {text!r}")
    return int(text)


def _length(text: bytes) -> int:
    length = _integer(text)
    if length < 0:
        raise ProtocolViolation(f"negative length {length}")
    return length


def _read_blob(stream: Stream, header: bytes) -> bytes:
    length = _length(header)
    data = stream.read(length + 2)
    if len(data) < length + 2:
        raise EOFError(f"the connection closed {len(data)} bytes into a string of {length}")
    if not data.endswith(b"\r\n"):
        raise ProtocolViolation(f"a string of {length} bytes is followed by {data[-2:]!r}")
    return data[:-2]


def _read_items(stream: Stream, header: bytes) -> list[Reply]:
    return [read_reply(stream) for _ in range(_length(header))]


def _read_map(stream: Stream, header: bytes) -> dict[Reply, Reply]:
    length = _length(header)
    pairs = {read_reply(stream): read_reply(stream) for _ in range(length)}
    if len(pairs) != length:
        raise ProtocolViolation(f"a map repeats a key: {pairs!r}")
    return pairs
