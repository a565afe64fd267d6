"""Writes docs/commands.md: the text of docs/commands.md.in, with its two tables filled in from the
command tables of capr-kvd and of redis-server."""

import tempfile
from collections import defaultdict
from pathlib import Path

from harness.client import Client
from harness.resp import Reply
from harness.server import Server
from harness.settings import REPOSITORY

PAGE = REPOSITORY / "docs" / "commands.md"
SOURCE = PAGE.with_suffix(".md.in")
NOTICE = f"<!-- Made by scripts/document-commands. Edit {SOURCE.name} instead. -->\n"

# What Redis 7.2 added to 7.0, with their groups.
ADDED_IN_7_2 = {
    "CLIENT NO-TOUCH": "connection",
    "CLIENT SETINFO": "connection",
    "CLUSTER MYSHARDID": "cluster",
    "WAITAOF": "generic",
}


def groups_by_name(client: Client) -> dict[str, str]:
    """Every command and "COMMAND SUBCOMMAND". The client must speak RESP3."""

    def walk(docs: Reply) -> dict[str, str]:
        groups = {}
        for name, fields in docs.items():
            groups[name.decode().upper().replace("|", " ")] = fields[b"group"].decode()
            groups |= walk(fields.get(b"subcommands", {}))
        return groups

    return walk(client.call("COMMAND", "DOCS"))


def table(groups: dict[str, str]) -> str:
    rows: dict[str, dict[str, list[str]]] = defaultdict(dict)
    for name, group in sorted(groups.items()):
        parent, _, child = name.partition(" ")
        children = rows[groups.get(parent, group)].setdefault(parent, [])
        children += [child] if child else []

    lines = ["| group | commands |", "|---|---|"]
    for group, commands in sorted(rows.items()):
        cells = (f"{name} ({', '.join(subs)})" if subs else name for name, subs in commands.items())
        lines.append(f"| {group} | {', '.join(cells)} |")
    return "\n".join(lines) if rows else "None."


def render(ours: Client, redis: Client) -> str:
    present = groups_by_name(ours)
    missing = {
        name: group
        for name, group in (groups_by_name(redis) | ADDED_IN_7_2).items()
        if name not in present and (" " not in name or name.split()[0] in present)
    }
    text = SOURCE.read_text()
    return NOTICE + text.replace("$present", table(present)).replace("$missing", table(missing))


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as our_directory,
        tempfile.TemporaryDirectory() as their_directory,
        Server.capr(Path(our_directory)) as ours,
        Server.redis(Path(their_directory)) as redis,
    ):
        PAGE.write_text(render(ours.connect(3), redis.connect(3)))


if __name__ == "__main__":
    main()
