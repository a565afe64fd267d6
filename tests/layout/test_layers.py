"""The check that includes run one way passes on this tree, and fails on trees that break it."""

import subprocess
import sys

import pytest

from harness.settings import REPOSITORY

TABLE = """## Layers

| folder | uses | job |
|---|---|---|
| `base/` | | |
| `app/left/` | base | |
| `app/right/` | base | |
| `app/top/` | left | |
| `app/` | top, right | |
"""
HEADERS = ["base/a.h", "app/left/a.h", "app/right/a.h", "app/top/a.h", "app/a.h", "tests/a.h"]


def check(root):
    command = [sys.executable, REPOSITORY / ".ci" / "layers.py", root]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == bool(result.stderr)
    return result.stderr


def check_tree(root, files):
    for name, text in (
        dict.fromkeys(HEADERS, "") | {"docs/architecture.md": TABLE} | files
    ).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    return check(root)


def test_this_tree_passes():
    assert check(REPOSITORY) == ""


def test_a_file_may_use_its_own_layer_and_all_below_it(tmp_path):
    text = '#include <stdio.h>\n#include "app/top/a.h"\n#include "base/a.h"\n'
    assert check_tree(tmp_path, {"app/top/part/a.c": text, "app/main.c": text}) == ""


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ('#include "app/top/a.h"', "app/left/ may not use app/top/a.h"),
        ('#include "app/right/a.h"', "app/left/ may not use app/right/a.h"),
        ('#include "app/a.h"', "app/left/ may not use app/a.h"),
        ('#include "tests/a.h"', "app/left/ may not use tests/a.h"),
        ("#  include <app/top/a.h>", "app/left/ may not use app/top/a.h"),
        ('#include "../top/a.h"', "../top/a.h is not a path from the root"),
        ("#include <base/../app/a.h>", "base/../app/a.h is not a path from the root"),
    ],
)
def test_an_include_from_above_or_beside_is_found(line, fault, tmp_path):
    assert check_tree(tmp_path, {"app/left/a.c": f"\n{line}\n"}) == f"app/left/a.c:2: {fault}\n"


def test_a_new_folder_needs_a_row(tmp_path):
    assert "app/new/a.c: its folder is not a layer" in check_tree(tmp_path, {"app/new/a.c": ""})


@pytest.mark.parametrize(
    ("page", "fault"),
    [
        (TABLE.replace("`base/` | |", "`base/` | top |"), "uses top, which is not an earlier row"),
        ("", "there is no table of layers"),
    ],
    ids=["cycle", "missing"],
)
def test_the_table_itself_must_run_one_way(page, fault, tmp_path):
    assert fault in check_tree(tmp_path, {"docs/architecture.md": page})
