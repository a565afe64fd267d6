"""The history checker accepts what is strictly serializable, and names what is not."""

from itertools import permutations

import pytest

from harness.history import Anomaly, Append, Read, Transaction, check


def overlapping(*transactions):
    return [Transaction(f"T{i}", 0, 9, ops) for i, ops in enumerate(transactions, start=1)]


def in_turn(*transactions):
    return [Transaction(f"T{i}", 2 * i, 2 * i + 1, o) for i, o in enumerate(transactions, start=1)]


ABORTED = Transaction("T0", 0, 9, [Append("x", 1)], committed=False)

ANOMALIES = {
    "write cycle": (
        overlapping([Append("x", 1), Append("y", 1)], [Append("x", 2), Append("y", 2)]),
        {"x": [1, 2], "y": [2, 1]},
        ["ww", "ww"],
    ),
    "circular information flow": (
        overlapping([Append("x", 1), Read("y", [2])], [Append("y", 2), Read("x", [1])]),
        {"x": [1], "y": [2]},
        ["wr", "wr"],
    ),
    "intermediate read": (
        overlapping([Append("x", 1), Append("x", 2)], [Read("x", [1])]),
        {"x": [1, 2]},
        ["rw", "wr"],
    ),
    "torn read": (
        overlapping([Append("x", 1), Append("y", 1)], [Read("x", []), Read("y", [1])]),
        {"x": [1], "y": [1]},
        ["rw", "wr"],
    ),
    "lost update": (
        overlapping([Read("x", []), Append("x", 1)], [Read("x", []), Append("x", 2)]),
        {"x": [1, 2]},
        ["rw", "ww"],
    ),
    "write skew": (
        overlapping([Read("x", []), Append("y", 1)], [Read("y", []), Append("x", 2)]),
        {"x": [2], "y": [1]},
        ["rw", "rw"],
    ),
    "long fork": (
        overlapping(
            [Append("x", 1)],
            [Append("y", 2)],
            [Read("x", [1]), Read("y", [])],
            [Read("x", []), Read("y", [2])],
        ),
        {"x": [1], "y": [2]},
        ["rw", "rw", "wr", "wr"],
    ),
    "stale read": (
        in_turn([Append("x", 1)], [Read("y", [])], [Read("x", [])]),
        {"x": [1], "y": []},
        ["rt", "rt", "rw"],
    ),
    "writes out of real-time order": (
        in_turn([Append("x", 1)], [Append("x", 2)]),
        {"x": [2, 1]},
        ["rt", "ww"],
    ),
}


@pytest.mark.parametrize(("history", "final", "edges"), ANOMALIES.values(), ids=ANOMALIES)
def test_an_anomaly_is_shown_as_a_cycle_of_the_right_edges(history, final, edges):
    with pytest.raises(Anomaly, match=r"^cycle") as caught:
        check(history, final)
    reasons = [line.split(": ")[1] for line in str(caught.value).splitlines()[2::2]]
    assert sorted(reason[:2] for reason in reasons) == edges


def test_a_cycle_reads_as_an_explanation():
    with pytest.raises(Anomaly) as caught:
        check(*ANOMALIES["write skew"][:2])
    assert str(caught.value).splitlines() == [
        "cycle:",
        "  T1 (read x as [], append 1 to y)",
        "    precedes T2: rw, it did not see 2 in x",
        "  T2 (read y as [], append 2 to x)",
        "    precedes T1: rw, it did not see 1 in y",
    ]


@pytest.mark.parametrize(
    ("verdict", "history", "x"),
    [
        ("lost append", overlapping([Append("x", 1)], [Append("x", 2)]), [2]),
        ("duplicated append", overlapping([Append("x", 1)]), [1, 1]),
        ("aborted append", [ABORTED], [1]),
        ("aborted append", [ABORTED, *overlapping([Read("x", [1])])], []),
        ("unknown element", [], [7]),
        ("unknown element", overlapping([Read("x", [7])]), []),
        (
            "incompatible order",
            overlapping([Append("x", 1)], [Append("x", 2)], [Read("x", [2])]),
            [1, 2],
        ),
        ("wrong length", overlapping([Append("x", 1, 1)], [Append("x", 2, 1)]), [1, 2]),
        ("internal inconsistency", overlapping([Append("x", 1), Read("x", [])]), [1]),
        ("internal inconsistency", overlapping([Read("x", [1]), Append("x", 1)]), [1]),
        ("internal inconsistency", overlapping([Append("x", 1), Append("x", 2)]), [2, 1]),
    ],
)
def test_an_impossible_list_is_named(verdict, history, x):
    with pytest.raises(Anomaly, match=f"^{verdict}"):
        check(history, {"x": x})


def explains(order, final):
    """The definition: run one at a time, in an order that real time allows."""
    lists = {key: [] for key in final}
    for position, transaction in enumerate(order):
        if any(later.ended < transaction.began for later in order[position:]):
            return False
        for operation in transaction.operations:
            if isinstance(operation, Append):
                lists[operation.key].append(operation.element)
            elif operation.elements != lists[operation.key]:
                return False
    return lists == final


def interleaved_history(rng):
    """Four transactions with no isolation at all, at arbitrary times."""
    lists = {"x": [], "y": []}
    operations = [[] for _ in range(4)]
    for element, mine in enumerate(rng.choices(operations, k=6)):
        key = rng.choice("xy")
        if rng.random() < 0.5:
            lists[key].append(element)
            mine.append(Append(key, element))
        else:
            mine.append(Read(key, list(lists[key])))
    starts = [rng.randrange(6) for _ in operations]
    return [
        Transaction(f"T{i}", start, start + rng.randrange(8), operations[i])
        for i, start in enumerate(starts)
    ], lists


def test_the_verdict_is_that_of_trying_every_serial_order(rng):
    verdicts = set()
    for _ in range(3000):
        history, final = interleaved_history(rng)
        try:
            check(history, final)
            accepted = True
        except Anomaly:
            accepted = False
        assert accepted == any(explains(order, final) for order in permutations(history)), history
        verdicts.add(accepted)
    assert verdicts == {True, False}
