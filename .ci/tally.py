"""Adds up the stages of a CI run, from the status files and JUnit reports in a folder."""

import sys
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree


def verdict(case: ElementTree.Element) -> str:
    if case.find("failure") is not None or case.find("error") is not None:
        return "failed"
    return "passed" if case.find("skipped") is None else "skipped"


def tally_stage(status_file: Path) -> Counter[str]:
    reports = status_file.parent.glob(f"{status_file.stem}-*.xml")
    tally = Counter(verdict(c) for r in reports for c in ElementTree.parse(r).iter("testcase"))
    if int(status_file.read_text()) != 0:
        print(f"failed: {status_file.stem}")
        tally["failed"] = max(tally["failed"], 1)
    elif not tally:
        tally["passed"] = 1
    return tally


def main(folder: Path) -> int:
    total = sum(map(tally_stage, sorted(folder.glob("*.status"))), Counter[str]())
    print(f"{total['skipped']} skipped")
    print(f"{total['passed']} passed, {total['failed']} failed")
    return 1 if total["failed"] or not total["passed"] else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
