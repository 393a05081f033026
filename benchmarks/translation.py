"""Times `streamd translate`, as a whole process, beside Conjure and Savile Row.

Both write FlatZinc for Chuffed, from the default model and a class's first training instances. The
peer's side is kept in the scratch folder, since it takes a quarter of an hour.
"""

import compileall
from pathlib import Path
from statistics import geometric_mean, median

import click

import streamd
from benchmarks.peer import (
    PEERS,
    SCRATCH,
    class_names,
    constraint_count,
    own_translation,
    peer_translation,
    require,
    training_instances,
)

_ROW = "{:24}{:>9}{:>11}{:>8}{:>9}{:>11}{:>8}{:>9}"


def compare(param: Path, scratch: Path, limit: float, repeats: int) -> tuple[float, bool]:
    """Prints a row. Gives the ratio of the CPU times, and whether it is exact."""
    peer, theirs = peer_translation(param, scratch, limit)
    runs = [own_translation(param, scratch, limit) for _ in range(repeats)]
    name = f"{param.parents[1].name}/{param.stem}"
    own, ours = runs[0]
    if not own.finished:
        raise click.ClickException(f"streamd did not translate {name} in {limit:g} s")
    cpu_s = median(usage.cpu_s for usage, _ in runs)
    bound = "" if peer.finished else ">"
    sizes = (constraint_count(theirs), peer.peak_bytes >> 20) if peer.finished else ("", "")
    mine = (f"{cpu_s:.2f}", constraint_count(ours), own.peak_bytes >> 20)
    ratio = peer.cpu_s / cpu_s
    row = _ROW.format(name, f"{bound}{peer.cpu_s:.1f}", *sizes, *mine, f"{bound}{ratio:.1f}")
    print(row, flush=True)
    return ratio, peer.finished


@click.command(help=__doc__, context_settings={"show_default": True})
@click.argument("classes", nargs=-1)
@click.option("--instances", default=1, help="Of each class.")
@click.option("--repeats", default=3, help="Of streamd's side, whose median is taken.")
@click.option("--limit", default=150.0, help="CPU seconds; the peer's time is then a lower bound.")
@click.option("--scratch", type=click.Path(path_type=Path), default=SCRATCH)
def main(
    classes: tuple[str, ...], instances: int, repeats: int, limit: float, scratch: Path
) -> None:
    require(*PEERS)
    # As in an installed package, even where Python is told to write no bytecode.
    compileall.compile_dir(Path(streamd.__file__).parent, quiet=1)
    print(_ROW.format("", "peer s", "constr.", "MB", "own s", "constr.", "MB", "ratio"))
    results = [
        compare(param, scratch, limit, repeats)
        for name in classes or class_names()
        for param in training_instances(name)[:instances]
    ]
    ratios, exact = zip(*results, strict=True)
    print(f"geometric mean: {'' if all(exact) else 'over '}{geometric_mean(ratios):.1f}×")


if __name__ == "__main__":
    main()
