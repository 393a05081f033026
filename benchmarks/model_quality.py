"""Chuffed's solving time on streamd's best model, beside Conjure and Savile Row's default model.

Chuffed's own seed hardly changes its search, so a seed here reorders the constraints, alike on both
sides. The best model is chosen under one seed and scored under others. A run that meets the limit
counts at the limit; if both sides meet it, there is no ratio. A ratio below 1 favours streamd.
"""

import math
import random
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import click

from benchmarks.peer import (
    PEERS,
    SCRATCH,
    class_names,
    measure,
    own_translation,
    peer_translation,
    require,
    training_instances,
)
from streamd.essence.loading import load_spec
from streamd.essence.source import read_source
from streamd.modelling.heuristics import models

_FLOOR_S = 0.1  # Below this, a ratio says more about starting a process than about a model.
_SIZING_S = 4.0  # An instance that takes streamd longer is far beyond Savile Row.
_BLOCKS = 64
_ROW = "{:15}{:>5}{:>9}{:>8}{:>9}{:>8}{:>26}  {}"


def reordered(flatzinc: Path, seed: int) -> Path:
    lines = flatzinc.read_bytes().splitlines(keepends=True)
    constraints = [line for line in lines if line.startswith(b"constraint ")]
    rest = b"".join(line for line in lines if not line.startswith(b"constraint "))
    goal = rest.rfind(b"\nsolve") + 1
    size = len(constraints) // _BLOCKS + 1
    blocks = [b"".join(constraints[i : i + size]) for i in range(0, len(constraints), size)]
    random.Random(seed).shuffle(blocks)
    copy = flatzinc.with_name("reordered.fzn")
    copy.write_bytes(b"".join([rest[:goal], *blocks, rest[goal:]]))
    return copy


def solving_time(flatzinc: Path, seed: int, limit: float) -> tuple[float, bool | None]:
    """CPU seconds, and whether it is satisfiable; None if the limit came first."""
    log = flatzinc.with_name("chuffed.log")
    usage = measure(["fzn-chuffed", "-f", reordered(flatzinc, seed)], log, limit)
    if not usage.finished:
        return limit, None
    output = log.read_text()
    if "----------" not in output and "=====UNSATISFIABLE=====" not in output:
        raise click.ClickException(f"Chuffed gave no verdict on {flatzinc}")
    return min(limit, max(_FLOOR_S, usage.cpu_s)), "----------" in output


@dataclass(frozen=True, slots=True)
class Trial:
    instances: int
    among: int
    seeds: int
    models: int
    limit: float
    translation_limit: float
    scratch: Path

    def ratios(self, name: str) -> list[float]:
        """One for each instance and seed. Prints the class's row."""
        if not (peers := self._peer_models(name)):
            print(f"{name:15}the peer translated none in {self.translation_limit:g} s", flush=True)
            return []
        best = self._best_model(list(peers))
        theirs, ours = [], []
        for param, peer in peers.items():
            usage, own = own_translation(param, self.scratch, self.translation_limit, best)
            for seed in range(1, self.seeds + 1):
                theirs.append(solving_time(peer, seed, self.limit))
                ours.append(
                    solving_time(own, seed, self.limit) if usage.finished else (self.limit, None)
                )
                if {theirs[-1][1], ours[-1][1]} == {True, False}:
                    raise click.ClickException(f"the two models disagree on {param}")
        pairs = zip(ours, theirs, strict=True)
        ratios = [mine[0] / peer[0] for mine, peer in pairs if (mine[1], peer[1]) != (None, None)]
        mean = "none"
        if ratios:
            mean = f"{geometric_mean(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
        row = _ROW.format(name, len(ours), *_summary(theirs), *_summary(ours), mean, best)
        print(row, flush=True)
        return ratios

    def _peer_models(self, name: str) -> dict[Path, Path]:
        """For the smallest instances, since Savile Row takes minutes on most."""
        params = training_instances(name)[: max(self.among, self.instances)]
        if len(params) > self.instances:
            params = sorted(params, key=self._size)[: self.instances]
        made = {p: peer_translation(p, self.scratch, self.translation_limit) for p in params}
        return {param: flatzinc for param, (usage, flatzinc) in made.items() if usage.finished}

    def _size(self, param: Path) -> float:
        """Bytes of streamd's FlatZinc, as first seen, so that the choice of instances stands."""
        record = self.scratch / param.parents[1].name / param.stem / "size"
        if not record.exists():
            usage, flatzinc = own_translation(param, self.scratch, _SIZING_S)
            record.write_text(str(flatzinc.stat().st_size if usage.finished else math.inf))
        return float(record.read_text())

    def _best_model(self, params: list[Path]) -> str:
        """By total time under seed 0. A model is dropped once it cannot beat the best so far."""
        spec = load_spec(read_source(params[0].parents[1] / "spec.essence"))
        names = [model.name for model in models(spec, self.models)]
        best, to_beat = names[0], math.inf
        for name in names if len(names) > 1 else ():
            total = 0.0
            for param in params:
                if total < to_beat:
                    usage, own = own_translation(param, self.scratch, self.translation_limit, name)
                    limit = min(self.limit, to_beat - total + _FLOOR_S)
                    total += solving_time(own, 0, limit)[0] if usage.finished else limit
            if total < to_beat:
                best, to_beat = name, total
        return best


def _summary(runs: list[tuple[float, bool | None]]) -> tuple[str, int]:
    return f"{geometric_mean(s for s, _ in runs):.2f}", sum(v is not None for _, v in runs)


@click.command(help=__doc__, context_settings={"show_default": True})
@click.argument("classes", nargs=-1)
@click.option("--instances", default=3, help="Of each class.")
@click.option("--among", default=12, help="They are the smallest of this many.")
@click.option("--seeds", default=2, help="For each instance.")
@click.option("--models", default=4, help="How many of streamd's to choose from.")
@click.option("--limit", default=30.0, help="CPU seconds for Chuffed.")
@click.option("--translation-limit", default=150.0, help="CPU seconds.")
@click.option("--scratch", type=click.Path(path_type=Path), default=SCRATCH)
@click.option("--jobs", default=1, help="Classes at a time.")
def main(classes: tuple[str, ...], jobs: int, **settings: Any) -> None:
    require(*PEERS)
    trial = Trial(**settings)
    print(_ROW.format("", "runs", "peer s", "solved", "own s", "solved", "ratio", "own model"))
    with ThreadPoolExecutor(jobs) as threads:
        means = [
            geometric_mean(r) for r in threads.map(trial.ratios, classes or class_names()) if r
        ]
    if means:
        print(f"geometric mean over {len(means)} classes: {geometric_mean(means):.2f}")


if __name__ == "__main__":
    main()
