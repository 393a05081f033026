"""Hands streamd's solution of each catalogue spec to `conjure validate-solution`."""

import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import click

from benchmarks.peer import SHARED, STREAMD, measure, require


def verdict(folder: Path, solution: Path, limit: float) -> tuple[str, str]:
    files = {"essence": folder / "spec.essence", "param": folder / "instance.param"}
    given = [f"--{flag}={path}" for flag, path in files.items() if path.exists()]
    command = ["conjure", "validate-solution", *given, f"--solution={solution}"]
    log = solution.with_name("log")
    try:
        return "accepted" if measure(command, log, limit).finished else "out of time", ""
    except ChildProcessError:
        said = " ".join(log.read_text().split())
        # Its evaluator gives up on some terms, such as a lexicographic order on an undefined slice.
        return "Conjure crashed" if "N/A:" in said else "rejected", said[:100]


@click.command(help=__doc__)
@click.argument("names", nargs=-1)
@click.option("--limit", default=120.0, show_default=True, help="Seconds for each tool and spec.")
def main(names: tuple[str, ...], limit: float) -> None:
    require("conjure")
    tally: Counter[str] = Counter()
    for folder in sorted(path.parent for path in SHARED.glob("catalog/*/conjure.solution")):
        if names and folder.name not in names:
            continue
        files = [f for f in (folder / "spec.essence", folder / "instance.param") if f.exists()]
        command = [*STREAMD, "solve", *map(str, files), "--cores=1", f"--time-limit={limit}"]
        ours = subprocess.run(command, capture_output=True, text=True)
        with tempfile.TemporaryDirectory() as scratch:
            (solution := Path(scratch, "own.solution")).write_text(ours.stdout)
            outcome, why = ("unsolved", " ".join(ours.stderr.split())[-100:])
            if ours.stdout:
                outcome, why = verdict(folder, solution, limit)
        tally[outcome] += 1
        print(f"{folder.name:28}{outcome}  {why}", flush=True)
    print(", ".join(f"{count} {outcome}" for outcome, count in tally.items()))
    sys.exit(bool(tally["rejected"] or tally["unsolved"]))


if __name__ == "__main__":
    main()
