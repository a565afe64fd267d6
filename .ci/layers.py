"""Checks that includes run one way.

usage: layers.py [ROOT]

The table under "Layers" in docs/architecture.md is the rule. Each row is a folder and the layers
that it uses, which must be earlier rows. A file may include from its own layer, from those, and
from whatever they may use.
"""

import posixpath
import re
import sys
from collections.abc import Iterator
from pathlib import Path

PAGE = "docs/architecture.md"
ROW = re.compile(r"^\| `([\w/-]+)/` \|([^|]*)\|", re.MULTILINE)
INCLUDE = re.compile(r'\s*#\s*include\s*([<"])([^>"]+)')

# Each layer's folder, and the folders that it may include from.
Layers = dict[str, set[str]]


def read_layers(page: str) -> Layers:
    layers: Layers = {}
    by_name: Layers = {}
    for folder, uses in ROW.findall(page.partition("## Layers\n")[2].partition("\n## ")[0]):
        allowed = {folder}
        for name in uses.replace(",", " ").split():
            if name not in by_name:
                sys.exit(f"{PAGE}: {folder}/ uses {name}, which is not an earlier row")
            allowed |= by_name[name]
        layers[folder] = by_name[posixpath.basename(folder)] = allowed
    if not layers:
        sys.exit(f"{PAGE}: there is no table of layers")
    return layers


def layer_of(path: str, layers: Layers) -> str | None:
    folders = (folder for folder in layers if path.startswith(f"{folder}/"))
    return max(folders, key=len, default=None)


def faults_of(root: Path, path: str, layers: Layers) -> Iterator[str]:
    layer = layer_of(path, layers)
    # A row such as server/ is for the files in that folder, and not for a new folder inside it.
    is_parent = any(other.startswith(f"{layer}/") for other in layers)
    if layer is None or (is_parent and posixpath.dirname(path) != layer):
        yield f"{path}: its folder is not a layer in {PAGE}"
        return
    for number, line in enumerate((root / path).read_text().splitlines(), 1):
        match = INCLUDE.match(line)
        if match is None:
            continue
        bracket, name = match.groups()
        if ".." in name.split("/") or (bracket == '"' and not (root / name).is_file()):
            yield f"{path}:{number}: {name} is not a path from the root"
        elif (root / name).is_file() and layer_of(name, layers) not in layers[layer]:
            yield f"{path}:{number}: {layer}/ may not use {name}"


def main() -> int:
    root = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).resolve().parents[1]
    layers = read_layers((root / PAGE).read_text())
    tops = sorted({folder.partition("/")[0] for folder in layers})
    files = (file for top in tops for file in sorted((root / top).rglob("*.[ch]")))
    faults = [
        fault for file in files for fault in faults_of(root, str(file.relative_to(root)), layers)
    ]
    for fault in faults:
        print(fault, file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
