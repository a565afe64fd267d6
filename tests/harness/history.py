"""Checks a history of list appends and reads for strict serializability, in the manner of Elle.

Every appended element is unique, so a read tells exactly which writes it saw, and the final lists
tell the order of all writes. From these come the dependencies between transactions:

  ww  the second appended right after the first
  wr  the second read a list that ends in the first's element
  rw  the second appended right after the end of a list that the first read
  rt  the second began after the first had its reply

The history is strictly serializable if every read is a prefix of its final list and these edges
form no cycle.
"""

from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import TypeAlias

SHOWN_ELEMENTS = 3


class Anomaly(AssertionError):
    """The history is not strictly serializable."""


@dataclass(frozen=True)
class Append:
    key: str
    element: int
    length: int | None = None  # of the list afterwards, where the server said

    def __str__(self) -> str:
        return f"append {self.element} to {self.key}"


@dataclass(frozen=True)
class Read:
    key: str
    elements: Sequence[int]

    def __str__(self) -> str:
        start = ["..."] if len(self.elements) > SHOWN_ELEMENTS else []
        shown = " ".join([*start, *map(str, self.elements[-SHOWN_ELEMENTS:])])
        return f"read {self.key} as [{shown}]"


@dataclass(frozen=True, eq=False)
class Transaction:
    name: str
    began: int
    ended: int
    operations: Sequence[Append | Read]
    committed: bool = True

    def __str__(self) -> str:
        return f"{self.name} ({', '.join(map(str, self.operations))})"


Lists: TypeAlias = Mapping[str, Sequence[int]]
Writers: TypeAlias = dict[tuple[str, int], Transaction]
Edge: TypeAlias = tuple[Transaction, Transaction, str]
Graph: TypeAlias = dict[Transaction, dict[Transaction, str]]


def check(history: Sequence[Transaction], final: Lists) -> None:
    """`final` holds each key's list once every transaction has ended. Raises Anomaly."""
    writers = _check_appends(history, final)
    committed = [transaction for transaction in history if transaction.committed]
    positions = {(key, e): i for key, elements in final.items() for i, e in enumerate(elements)}
    for transaction in committed:
        _check_operations(transaction, final, writers, positions)

    graph: Graph = defaultdict(dict)
    for first, second, why in (*_data_edges(committed, final, writers), *_time_edges(committed)):
        if first is not second:
            graph[first].setdefault(second, why)
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        cycle = min((_shortest_cycle(graph, start) for start in error.args[1]), key=len)
        steps = (f"  {a}\n    precedes {b.name}: {graph[a][b]}" for a, b in pairwise(cycle))
        raise Anomaly("\n".join(["cycle:", *steps])) from None


def _check_appends(history: Sequence[Transaction], final: Lists) -> Writers:
    """The final lists must hold each committed append once, and nothing else."""
    writers = {
        (operation.key, operation.element): transaction
        for transaction in history
        for operation in transaction.operations
        if isinstance(operation, Append)
    }
    present = set()
    for key, elements in final.items():
        for element in elements:
            _check_source(f"{key} ends up with", writers.get((key, element)), element)
            if (key, element) in present:
                raise Anomaly(f"duplicated append: {key} holds {element} twice")
            present.add((key, element))
    for (key, element), writer in writers.items():
        if writer.committed and (key, element) not in present:
            raise Anomaly(f"lost append: {key} lacks {element} of {writer}")
    return writers


def _check_source(seen_by: str, writer: Transaction | None, element: int) -> None:
    if writer is None:
        raise Anomaly(f"unknown element: {seen_by} {element}, which nobody appended")
    if not writer.committed:
        raise Anomaly(f"aborted append: {seen_by} {element} of {writer}")


def _check_operations(
    transaction: Transaction, final: Lists, writers: Writers, positions: dict[tuple[str, int], int]
) -> None:
    """Each operation must meet a version that existed, no older than the one before it left."""
    lengths: dict[str, int] = {}
    for operation in transaction.operations:
        key = operation.key
        if isinstance(operation, Read):
            before = after = len(operation.elements)
            if operation.elements != final[key][:before]:
                for element in operation.elements:
                    _check_source(f"{transaction} saw", writers.get((key, element)), element)
                raise Anomaly(f"incompatible order: {transaction}, but {key} is {final[key]}")
        else:
            before = positions[key, operation.element]
            after = before + 1
            if operation.length not in (None, after):
                raise Anomaly(
                    f"wrong length: {transaction} was told {operation.length}, not {after}"
                )
        if before < lengths.get(key, 0):
            raise Anomaly(f"internal inconsistency: {key} goes backwards within {transaction}")
        lengths[key] = after


def _data_edges(committed: list[Transaction], final: Lists, writers: Writers) -> Iterator[Edge]:
    for key, elements in final.items():
        for a, b in pairwise(elements):
            yield writers[key, a], writers[key, b], f"ww, {b} follows {a} in {key}"
    for reader in committed:
        for read in reader.operations:
            if not isinstance(read, Read):
                continue
            key, length = read.key, len(read.elements)
            if length > 0:
                last = read.elements[-1]
                yield writers[key, last], reader, f"wr, its {last} in {key} was read"
            if length < len(final[key]):
                missed = final[key][length]
                yield reader, writers[key, missed], f"rw, it did not see {missed} in {key}"


def _time_edges(committed: list[Transaction]) -> Iterator[Edge]:
    """Leaves out the edges that others imply, so there are a few for each transaction."""
    events = [(t.began, False, t) for t in committed] + [(t.ended, True, t) for t in committed]
    latest: list[Transaction] = []  # ended, and followed by none that has ended too
    for _, is_end, transaction in sorted(events, key=lambda event: event[:2]):
        if is_end:
            latest = [*(t for t in latest if t.ended >= transaction.began), transaction]
        else:
            yield from ((t, transaction, "rt, it had ended before the other began") for t in latest)


def _shortest_cycle(graph: Graph, start: Transaction) -> list[Transaction]:
    """From `start`, which lies on a cycle, back to it."""
    came_from: dict[Transaction, Transaction] = {}
    queue = deque([start])
    while start not in came_from:
        node = queue.popleft()
        for successor in graph[node]:
            if successor not in came_from:
                came_from[successor] = node
                queue.append(successor)
    path = [start, came_from[start]]
    while path[-1] is not start:
        path.append(came_from[path[-1]])
    return path[::-1]
