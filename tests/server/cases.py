"""Reads and plays files of client conversations.

    # a title                      a blank line ends a case
    a: SET k "two words"  => +OK   connection `a` sends a command and gets this reply
    a:  => :1                      it only reads
    a: raw "PING\\r\\n"  => +PONG    it sends the bytes of a JSON string
    pause 50                       milliseconds

Replies are written as `render` prints them, or are "(nothing yet)" or "(closed)".
"""

import json
import shlex
import time
from collections import defaultdict
from dataclasses import dataclass

from harness.resp import Double, Error, Null, Push, Set, Simple, Verbatim

SILENCE_S = 0.05


@dataclass(frozen=True)
class Case:
    title: str
    steps: list[str]


def read_cases(path):
    cases = []
    for paragraph in path.read_text().strip().split("\n\n"):
        lines = paragraph.strip().splitlines()
        title = " ".join(line.lstrip("# ") for line in lines if line.startswith("#"))
        cases.append(Case(title, [line for line in lines if not line.startswith("#")]))
    return cases


def render(reply):
    match reply:
        case Simple(text):
            return f"+{text}"
        case Error():
            return f"-{reply.code}"
        case int():
            return f":{reply}"
        case Double(text):
            return f",{text}"
        case bytes(data) | Verbatim(_, data):
            return json.dumps(data.decode("latin-1"))
        case Null():
            return reply.value
        case list():
            return f"[{', '.join(map(render, reply))}]"
        case dict():
            return "%" + render([item for pair in reply.items() for item in pair])
        case Set(items):
            return "~" + render(items)
        case Push(items):
            return ">" + render(items)
    raise ValueError(f"case files have no spelling for {reply!r}")


def play(case, server):
    """Returns the conversation as it really went, in the file's own form."""
    clients = defaultdict(server.connect)
    transcript = []
    for step in case.steps:
        if step.startswith("pause "):
            time.sleep(int(step.split()[1]) / 1000)
            transcript.append(step)
            continue
        request, _, expected = step.rpartition(" => ")
        name, _, command = request.partition(":")
        _send(clients[name], command.strip())
        transcript.append(f"{request} => {_receive(clients[name], expected)}")
    return transcript


def _send(client, command):
    if command.startswith("raw "):
        client.send_raw(json.loads(command.removeprefix("raw ")).encode("latin-1"))
    elif command:
        client.send(*shlex.split(command))


def _receive(client, expected):
    if expected == "(nothing yet)" and client.is_silent(SILENCE_S):
        return expected
    try:
        return render(client.read())
    except (EOFError, ConnectionResetError):
        return "(closed)"
