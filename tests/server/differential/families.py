"""Finds the modules of this folder that cover a family of commands."""

import importlib
import re
from pathlib import Path

FAMILIES = tuple(
    importlib.import_module(f"{__package__}.{path.stem}")
    for path in sorted(Path(__file__).parent.glob("*.py"))
    if re.search(r"^GENERATORS\b", path.read_text(), re.MULTILINE)
)


def gathered(table):
    """The entries of every family's table of that name, as pairs."""
    return [entry for family in FAMILIES for entry in getattr(family, table, {}).items()]
