"""Checks that each of the ten classes goes through every part of streamd."""

import csv
import math
import subprocess
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import click

from benchmarks import small_instances
from benchmarks.peer import CLASSES, STREAMD, measure, require, training_instances
from benchmarks.small_instances import small_instance
from streamd.collector import collector_paused
from streamd.errors import StreamdError
from streamd.essence.instance import bind
from streamd.essence.loading import load_spec
from streamd.essence.source import Source, read_source
from streamd.flat.features import flat_features
from streamd.solvers.protocol import Query, Values
from streamd.toolchains.builtin import BuiltinToolchain
from streamd.toolchains.builtin_problem import Problem, WrongSolution
from streamd.toolchains.settings import ToolchainSettings

FAILURES = {"error", "wrong", "memout", "stalled", "flooded"}


@dataclass(frozen=True, slots=True)
class Trial:
    name: str
    scratch: Path
    models: int
    budget: str

    @property
    def spec(self) -> Path:
        return CLASSES / self.name / "spec.essence"


def check(trial: Trial) -> tuple[bool, str]:
    spec = load_spec(read_source(trial.spec))
    params = sorted(trial.spec.parent.glob("*/*.param"))
    for param in params:
        bind(spec, read_source(param))
    return True, f"{len(params)} instances are valid"


def translate(trial: Trial) -> tuple[bool, str]:
    param = training_instances(trial.name)[0]
    command = [*STREAMD, "translate", trial.spec, param, "-o", "model.fzn"]
    usage = measure(command, trial.scratch / "log", limit_s=600)
    figures = f"{usage.cpu_s:.1f} CPU s, {usage.peak_bytes / 2**20:.0f} MiB"
    return usage.finished and usage.peak_bytes < 2 * 10**9, figures


def features(trial: Trial) -> tuple[bool, str]:
    spec, param = read_source(trial.spec), read_source(training_instances(trial.name)[0])
    model = BuiltinToolchain(ToolchainSettings()).models(spec, (), 1)[0]
    with collector_paused():
        start = time.process_time()
        flat = Problem.translate(spec, param, model.name).flat
        translated = time.process_time()
        finite = sum(map(math.isfinite, flat_features(flat).values()))
        share = (time.process_time() - translated) / (translated - start)
    return finite == 95 and share < 1, f"{finite} finite, at {share:.0%} of the translation's CPU"


def streamline(trial: Trial) -> tuple[bool, str]:
    """Each candidate is solved as well as translated, and the evaluator checks its solution."""
    toolchain = BuiltinToolchain(ToolchainSettings())
    spec, param = read_source(trial.spec), Source("small", small_instance(trial.name, 0))
    solver, outcomes = toolchain.solver("pumpkin"), Counter[str]()
    for model in toolchain.models(spec, (), trial.models):
        for candidate in toolchain.streamliners(spec):
            found: list[Values] = []
            try:
                problem = Problem.translate(spec, param, model.name)
                problem.streamline([candidate])
                settled = solver.solve(problem.flat, Query(seconds=2), found.append)
                for values in found:
                    problem.checked_solution(values)
                outcomes["sat" if found else "unsat" if settled else "undecided"] += 1
            except (StreamdError, WrongSolution) as fault:
                print(f"  {candidate.id} under {model.name}: {fault}")
                outcomes["failed"] += 1
    return not outcomes["failed"], _tally(outcomes)


def run(trial: Trial) -> tuple[bool, str]:
    params = [trial.scratch / f"{size}.param" for size in range(3)]
    for size, param in enumerate(params):
        param.write_text(small_instance(trial.name, size))
    state = trial.scratch / "state"
    command = [*STREAMD, "run", trial.spec, *params, "--budget", trial.budget, "--state", state]
    if (done := subprocess.run(command, capture_output=True, text=True)).returncode:
        return False, f"exit {done.returncode}: {done.stderr[-300:]}"
    table = subprocess.check_output([*STREAMD, "runs", "--state", state], text=True)
    statuses = Counter(row["status"] for row in csv.DictReader(table.splitlines()))
    written = (state / trial.spec.stem / "portfolio").is_dir()
    return written and FAILURES.isdisjoint(statuses), _tally(statuses)


def _tally(counts: Counter[str]) -> str:
    return ", ".join(f"{count} {name}" for name, count in counts.most_common())


STEPS = {step.__name__: step for step in (check, translate, features, streamline, run)}


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(list(small_instances.CLASSES)))
@click.option("--step", "steps", multiple=True, type=click.Choice(list(STEPS)), default=list(STEPS))
@click.option("--models", default=1, show_default=True, help="To try each streamliner under.")
@click.option("--budget", default="15s", show_default=True, help="For each search.")
def main(names: tuple[str, ...], steps: tuple[str, ...], models: int, budget: str) -> None:
    require()
    failures = 0
    # Step by step, since a child's peak memory starts from this process's, which later steps raise.
    for step in steps:
        for name in names or small_instances.CLASSES:
            with tempfile.TemporaryDirectory() as scratch:
                try:
                    passed, detail = STEPS[step](Trial(name, Path(scratch), models, budget))
                except (StreamdError, ChildProcessError) as error:
                    passed, detail = False, str(error)
            failures += not passed
            print(f"{name:15}{step:12}{'ok' if passed else 'FAILED':8}{detail}", flush=True)
    sys.exit(failures > 0)


if __name__ == "__main__":
    main()
