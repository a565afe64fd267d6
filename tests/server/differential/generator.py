"""Mixes the families into runs of commands, and damages some of the commands.

A family's GENERATORS are pairs: a weight, and a function from a Draw to a few commands.
"""

from server.differential import databases
from server.differential.families import FAMILIES

# Commands that each name their keys, so that a block of them can be repaired key by key.
KEYED_FAMILIES = tuple(family for family in FAMILIES if family is not databases)


def damage(d, command):
    """Arguments never change places, so a small number cannot become an expiry time."""
    position = d.rng.randrange(len(command))
    return d.one_of(
        command[: position + 1],
        [*command, d.nonsense()],
        [*command[:position], d.nonsense(), *command[position + 1 :]],
    )


def generate(d, count, families=FAMILIES, damaged=0.0):
    """At least `count` commands. Only damaged ones can be refused by MULTI."""
    weights, generators = zip(*(row for f in families for row in f.GENERATORS), strict=True)
    commands = []
    for generator in d.rng.choices(generators, weights, k=count):
        first, *rest = generator(d)
        first[0] = d.any_case(first[0])
        # A SCAN that lost its COUNT would stop at a cursor that only its own server knows.
        if d.chance(damaged) and generator is not databases.scan:
            first = damage(d, first)
        commands += [first, *rest]
    return commands
