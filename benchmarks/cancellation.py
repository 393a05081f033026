"""The CPU time that a run uses past a cap that is lowered while it is in flight.

Each run is a real solver on a problem that it cannot finish. Half of the caps fall to just ahead
of the run, and half to behind it, which counts from the moment of the change. The end is the
kernel's total for the reaped process, so it includes the time that the process takes to die.
"""

import os
import random
from functools import partial

import anyio
import click
import numpy as np

from streamd.essence.source import Source
from streamd.runs import tree
from streamd.runs.cap import Cap
from streamd.runs.outcome import Ending
from streamd.runs.pool import Pool
from streamd.toolchains.protocol import Job
from streamd.toolchains.registry import make_toolchain
from streamd.toolchains.settings import ToolchainSettings

# A Golomb ruler with 16 marks needs a length of 177, which is far too hard to prove here.
ENDLESS = Source(
    "ruler.essence",
    """
    find mark : matrix indexed by [int(1..16)] of int(0..176)
    such that forAll i : int(1..15) . mark[i] < mark[i + 1],
              allDiff([mark[j] - mark[i] | i : int(1..16), j : int(1..16), i < j])
    """,
)


async def lower(cap: Cap, server: int, after_s: float, ahead_s: float, due: list[float]) -> None:
    while (spent := sum(tree.measure(pid).cpu_s for pid in tree.children(server))) < after_s:
        await anyio.sleep(0.05)
    cap.lower(spent + ahead_s)
    due.append(max(spent, cap.seconds))


async def overshoots(solver: str, count: int) -> list[float]:
    toolchain = make_toolchain("builtin", ToolchainSettings())
    chance = random.Random(0)
    past: list[float] = []
    due: list[float] = []
    async with Pool(1) as pool:
        share = pool.share(preload=partial(toolchain.preload, [solver]))
        [model] = await share.call(toolchain.models, ENDLESS, (), 1)
        server = await share.call(os.getppid)
        for seed in range(count):
            cap, before = Cap(600), share.totals.cpu_s
            task = partial(toolchain.solve, Job(ENDLESS, None, (), model.name, solver, seed))
            ahead = chance.uniform(0, 0.1) if seed % 2 else -0.1
            async with anyio.create_task_group() as group:
                group.start_soon(lower, cap, server, chance.uniform(0.15, 0.4), ahead, due)
                outcome = await share.run(task, cap)
                group.cancel_scope.cancel()
            if outcome.ending is not Ending.CAPPED:
                raise click.ClickException(f"a run ended as {outcome.ending}: {outcome.detail}")
            past.append(share.totals.cpu_s - before - due.pop())
    return past


@click.command(help=__doc__)
@click.option("--runs", default=200, show_default=True, help="For each solver.")
def main(runs: int) -> None:
    print("Milliseconds of CPU past the cap. The target is 50 at the 99th percentile.")
    print(f"{'solver':8} {'median':>7} {'p99':>7} {'worst':>7}")
    for solver in ("cpsat", "pumpkin"):
        past = 1000 * np.array(anyio.run(overshoots, solver, runs))
        print(f"{solver:8}", *(f"{each:7.1f}" for each in np.percentile(past, [50, 99, 100])))


if __name__ == "__main__":
    main()
