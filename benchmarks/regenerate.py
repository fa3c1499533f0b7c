"""Runs the benchmarks that docs/results names, and puts their tables into those pages.

A printed table replaces the one with the same heading. The text around it is left for you to check.
"""

import argparse
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent
TABLE = re.compile(r"^\|.*\|\n\|[-:| ]+\|\n(?:\|.*\|\n)*", re.MULTILINE)


def scripts_by_page():
    for page in sorted((ROOT / "docs/results").glob("*.md")):
        names = re.findall(r"python benchmarks/(\w+)\.py", page.read_text("utf-8"))
        for name in dict.fromkeys(names):
            if name != Path(__file__).stem:
                yield name, page


def with_tables(text, printed):
    """The page with the printed tables in place, and those tables that it has no place for."""
    fresh = {}
    for table in TABLE.findall(printed):
        fresh.setdefault(table.partition("\n")[0], []).append(table)

    def renewed(old):
        waiting = fresh.get(old[0].partition("\n")[0])
        return waiting.pop(0) if waiting else old[0]

    return TABLE.sub(renewed, text), [table for left in fresh.values() for table in left]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="scripts to run, such as targets; by default all")
    parser.add_argument("--tqec", metavar="PYTHON", help="an interpreter that has tqec")
    arguments = parser.parse_args()
    known = list(scripts_by_page())
    if unknown := set(arguments.names) - {name for name, _ in known}:
        parser.error(f"no page names {', '.join(sorted(unknown))}")
    for name, page in known:
        if arguments.names and name not in arguments.names:
            continue
        print(f"{name} -> {page.relative_to(ROOT)}", flush=True)
        extra = ["--tqec", arguments.tqec] if name == "surgery" and arguments.tqec else []
        command = [sys.executable, f"benchmarks/{name}.py", *extra]
        printed = subprocess.check_output(command, cwd=ROOT, encoding="utf-8")
        text, homeless = with_tables(page.read_text("utf-8"), printed)
        page.write_text(text, "utf-8")
        for table in homeless:
            print(f"The page has no table with this heading:\n{table}")


if __name__ == "__main__":
    main()
