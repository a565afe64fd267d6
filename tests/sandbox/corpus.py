"""The scripts in lua/, and how they are compared with Redis."""

from pathlib import Path

FOLDER = Path(__file__).parent / "lua"

READS = {
    "string": ["GET"],
    "list": ["LRANGE", 0, -1],
    "set": ["SORT", "ALPHA"],
    "hash": ["HGETALL"],
    "zset": ["ZRANGE", 0, -1, "WITHSCORES"],
    "stream": ["XRANGE", "-", "+"],
}


def lines(name):
    text = (FOLDER / name).read_text()
    return [line for line in text.splitlines() if line and not line.startswith("--")]


def paragraphs(name):
    """All but the first, which describes the file."""
    return (FOLDER / name).read_text().split("\n\n")[1:]


def take_contents(client):
    """Empties the first two databases, and returns each key with its value and its deadline."""
    found = {}
    for database in (1, 0):
        _, size = client.pipeline([["SELECT", database], ["DBSIZE"]])
        for key in client.call("KEYS", "*") if size else []:
            read, *options = READS[client.call("TYPE", key).text]
            found[database, key] = client.pipeline(
                [[read, key, *options], ["PEXPIRETIME", key], ["DEL", key]]
            )
    return found


def assert_same(requests, ours, theirs):
    """Reports every request whose outcomes differ."""
    assert requests
    differences = [
        f"{request!r:.400}\n  capr-kvd: {mine!r:.400}\n  Redis:    {other!r:.400}"
        for request, mine, other in zip(requests, ours, theirs, strict=True)
        if mine != other
    ]
    assert not differences, "\n".join(differences[:40])
