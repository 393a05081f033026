"""The cost of one run, from the decision to the committed result, on a trivial model.

The peer is a fresh Python process that only imports the solver.
"""

import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import anyio
import click
import numpy as np

from streamd.essence.loading import load_spec
from streamd.essence.source import Source
from streamd.journal.journal import open_journal
from streamd.journal.records import SPEC, StoredInstance
from streamd.journal.runner import JournalledRunner
from streamd.runs.cap import Cap
from streamd.runs.pool import Pool
from streamd.runs.record import Pair, RunKey, Status
from streamd.toolchains.registry import make_toolchain
from streamd.toolchains.settings import ToolchainSettings

TRIVIAL = Source("trivial.essence", "given n : int find x : int(1..n) such that x > 1")
INSTANCE = StoredInstance("three", Source("three.param", "letting n be 3"))
MODULES = {"cpsat": "ortools.sat.python.cp_model_helper", "pumpkin": "pumpkin_solver"}


async def time_runs(solver: str, count: int, folder: Path) -> tuple[list[float], list[float]]:
    """Seconds for whole runs, and for the pool alone to call a function that does nothing."""
    toolchain = make_toolchain("builtin", ToolchainSettings(cache=folder / "cache"))
    whole, empty = [], []
    async with Pool(1) as pool, open_journal(folder) as journal:
        await journal.put(SPEC, TRIVIAL)
        await journal.add_instances([INSTANCE])
        share = pool.share(
            preload=[partial(toolchain.preload, [solver]), partial(load_spec, TRIVIAL)]
        )
        [model] = await share.call(toolchain.models, TRIVIAL, (), 1)
        runner = JournalledRunner(journal, share, toolchain)
        for seed in range(count + 1):
            start = time.perf_counter()
            run = await runner.run(RunKey(Pair((), model.name, solver), "three", seed), Cap(60))
            whole.append(time.perf_counter() - start)
            if run.status is not Status.SAT:
                raise click.ClickException(f"a run ended as {run.status}: {run.detail}")
        for _ in range(count):
            start = time.perf_counter()
            await share.call(tuple)
            empty.append(time.perf_counter() - start)
    return whole[1:], empty  # The first run also waits for the fork server.


def time_import(module: str) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", f"import {module}"], check=True)
    return time.perf_counter() - start


@click.command(help=__doc__)
@click.option("--runs", default=300, show_default=True)
@click.option("--imports", default=5, show_default=True, help="Runs of the peer.")
def main(runs: int, imports: int) -> None:
    print("Milliseconds of wall time, with runs back to back. The target is 15 for a run.")
    print(f"{'solver':8} {'median':>7} {'mean':>7} {'p95':>7} {'pool alone':>11} {'peer':>7} ratio")
    for solver, module in MODULES.items():
        with tempfile.TemporaryDirectory() as folder:
            whole, empty = 1000 * np.array(anyio.run(time_runs, solver, runs, Path(folder)))
        peer = 1000 * np.median([time_import(module) for _ in range(imports)])
        median, p95 = np.percentile(whole, [50, 95])
        print(
            f"{solver:8} {median:7.1f} {whole.mean():7.1f} {p95:7.1f} {np.median(empty):11.1f} "
            f"{peer:7.0f} {peer / median:4.1f}×"
        )


if __name__ == "__main__":
    main()
