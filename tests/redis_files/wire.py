"""RDB bytes made by hand: the encodings that the oracle no longer writes, or never did."""

import struct
import subprocess
import time

import pytest

from harness.settings import BUILD_DIR, PATIENCE_S, THREAD_SANITIZED

FAR_MS = 4_000_000_000_000

uses_the_probe = pytest.mark.skipif(
    THREAD_SANITIZED, reason="the probe starts no thread, so there is no race to find"
)


def _crc_of_byte(crc):
    for _ in range(8):
        crc = crc >> 1 ^ (0x95AC9329AC4BC9B5 if crc & 1 else 0)
    return crc


CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def with_checksum(data):
    crc = 0
    for byte in data:
        crc = CRC_TABLE[(crc ^ byte) & 0xFF] ^ crc >> 8
    return data + struct.pack("<Q", crc)


def payload(kind, body, version=10):
    return with_checksum(bytes([kind]) + body + struct.pack("<H", version))


def rdb_file(*records, header=b"REDIS0010"):
    return with_checksum(header + b"".join(records) + b"\xff")


def key_record(kind, key, body):
    return bytes([kind]) + string(key) + body


def length(*numbers):
    return b"".join(bytes([n]) if n < 64 else b"\x81" + struct.pack(">Q", n) for n in numbers)


def string(*texts):
    return b"".join(length(len(text)) + text for text in texts)


def moment(ms):
    return struct.pack("<q", ms)


def _listpack_item(element):
    if isinstance(element, int):
        item = b"\xf4" + moment(element)
    elif len(element) < 64:
        item = bytes([0x80 | len(element)]) + element
    else:
        item = b"\xf0" + struct.pack("<I", len(element)) + element
    size = len(item)
    return item + bytes([size] if size < 128 else [size >> 7, size & 127 | 128])


def listpack(*elements, count=None):
    """Of integers, and strings under 16,000 bytes."""
    body = b"".join(map(_listpack_item, elements))
    count = min(len(elements), 0xFFFF) if count is None else count
    return string(struct.pack("<IH", len(body) + 7, count) + body + b"\xff")


def compressed_listpack(before, ones, after):
    """Between those elements come `ones` that are 1. Every 132 of them take three bytes."""
    copies, more = divmod(ones - 1, 132)
    head = b"".join(map(_listpack_item, before)) + b"\1\1" * (1 + more)
    tail = b"".join(map(_listpack_item, after)) + b"\xff"
    size = 6 + len(head) + copies * 264 + len(tail)

    def literal(data):
        return b"".join(bytes([0, byte]) for byte in data)

    data = literal(struct.pack("<IH", size, 0xFFFF) + head) + b"\xe0\xff\1" * copies + literal(tail)
    return b"\xc3" + length(len(data), size) + data


def _ziplist_item(element):
    if isinstance(element, bytes):
        size = len(element)
        if size < 1 << 14:
            return (bytes([size]) if size < 64 else struct.pack(">H", 0x4000 | size)) + element
        return b"\x80" + struct.pack(">I", size) + element
    if 0 <= element <= 12:
        return bytes([0xF1 + element])
    for tag, size in ((0xFE, 1), (0xC0, 2), (0xF0, 3), (0xD0, 4), (0xE0, 8)):
        if -(1 << 8 * size - 1) <= element < 1 << 8 * size - 1:
            return bytes([tag]) + element.to_bytes(size, "little", signed=True)
    raise ValueError(element)


def _short_or_long(size):
    return bytes([size]) if size < 254 else b"\xfe" + struct.pack("<I", size)


def ziplist(*elements):
    body = last = b""
    for element in elements:
        last = _short_or_long(len(last)) + _ziplist_item(element)
        body += last
    header = struct.pack("<IIH", len(body) + 11, 10 + len(body) - len(last), len(elements))
    return string(header + body + b"\xff")


def zipmap(*pairs):
    body = b"".join(
        _short_or_long(len(name)) + name + _short_or_long(len(value)) + b"\2" + value + b"??"
        for name, value in pairs
    )
    return string(bytes([len(pairs)]) + body + b"\xff")


def raw_id(ms, seq=0):
    return struct.pack(">QQ", ms, seq)


def stream_node(base_ms, *offsets, live=None):
    """Entries with the one field f, at those distances from the base."""
    entries = [element for offset in offsets for element in (2, offset, 0, b"v", 4)]
    count = len(offsets) if live is None else live
    return string(raw_id(base_ms)) + listpack(count, 0, 1, b"f", 0, *entries)


def stream(nodes, count, last_ms, *groups):
    """Of type 19, or 21."""
    counters = length(count, last_ms, 0, 0, 0, 0, 0, count, len(groups))
    return length(len(nodes)) + b"".join(nodes) + counters + b"".join(groups)


def group(name, pending, *consumers, delivered_ms=1000):
    deliveries = b"".join(raw_id(ms) + moment(delivered_ms) + length(2) for ms in pending)
    head = string(name) + length(1, 0, 1, len(pending))
    return head + deliveries + length(len(consumers)) + b"".join(consumers)


def consumer(name, *pending, times=(1000,)):
    held = b"".join(map(raw_id, pending))
    return string(name) + b"".join(map(moment, times)) + length(len(pending)) + held


EVERY_WIDTH = (0, 12, 13, -128, 32767, -(1 << 23), 1 << 30, -(1 << 63), b"", b"y" * 300)
TWO_ENTRIES = [stream_node(1, 0, 1)]

# Redis 7.0 reads these, and so says what they hold.
OLD_PAYLOADS = {
    "list": payload(1, length(3) + string(b"a", b"", b"12"), 6),
    "ziplist": payload(10, ziplist(*EVERY_WIDTH, b"z" * 20000, 1), 6),
    "ziplists": payload(14, length(3) + ziplist(1, b"a") + ziplist() + ziplist(b"b"), 7),
    "plain-node": payload(18, length(2, 1) + string(b"plain") + length(2) + listpack(1, b"a")),
    "text-scores": payload(3, length(3) + b"\1a\0032.5\1b\xfe\1c\xff", 6),
    "zset-ziplist": payload(12, ziplist(b"a", -3, 7, b"0.25", b"c", b"inf"), 6),
    "hash-ziplist": payload(13, ziplist(b"a", 1, 2, b"b"), 6),
    "zipmap": payload(9, zipmap((b"a", b"1"), (b"n" * 253, b"v" * 254)), 3),
    "first-stream": payload(
        15,
        length(1)
        + TWO_ENTRIES[0]
        + length(2, 2, 0, 2)
        + (string(b"g") + length(1, 0, 1) + raw_id(1) + moment(1000) + length(1, 1))
        + consumer(b"c", 1)
        + (string(b"h") + length(9, 0, 0, 0)),
        9,
    ),
}

# Each holds a=1, which expires at FAR_MS, b=2, which never does, and c=3, which has expired.
_TIMED_LISTPACK = listpack(b"c", 3, 5, b"a", 1, FAR_MS, b"b", 2, 0)
_A, _B, _C = string(b"a", b"1"), string(b"b", b"2"), string(b"c", b"3")
TIMED_HASHES = {
    "draft": payload(22, length(3, FAR_MS) + _A + length(0) + _B + length(5) + _C, 12),
    "draft-listpack": payload(23, _TIMED_LISTPACK, 12),
    "table": payload(24, moment(5) + length(3, FAR_MS - 4) + _A + b"\0" + _B + b"\1" + _C, 12),
    "listpack": payload(25, moment(5) + _TIMED_LISTPACK, 12),
    "valkey": payload(22, length(3) + _A + moment(FAR_MS) + _B + moment(-1) + _C + moment(5), 80),
}

NEWER_STREAM = payload(
    21, stream(TWO_ENTRIES, 2, 2, group(b"g", [1], consumer(b"c", 1, times=(2000, 1000)))), 11
)


def probe(mode, *arguments, now_ms=None, cwd=None, patience_s=PATIENCE_S):
    """The lines that capr-rdb-probe prints."""
    now_ms = int(time.time() * 1000) if now_ms is None else now_ms
    command = [BUILD_DIR / "tests" / "capr-rdb-probe", mode, now_ms, *arguments]
    done = subprocess.run(
        list(map(str, command)), capture_output=True, cwd=cwd, timeout=patience_s, text=True
    )
    assert (done.returncode, done.stderr) in ((0, ""), (1, "")), done.stdout + done.stderr
    return done.stdout.splitlines()
