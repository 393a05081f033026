"""How busy a search keeps its cores: solver and translation CPU over cores × wall time.

By default it is a real search, from start-up to the written portfolio, and the peak memory of the
searching process is printed too. With --virtual, the same search and the pool's own sharing of
cores run over made-up times on a virtual clock, with the core left idle before each run.
"""

import resource
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Literal

import anyio
import click
import psutil

from benchmarks.peer import class_files
from benchmarks.tables import synthetic
from streamd.runs.pool import Pool
from streamd.search.budget import Budget
from streamd.search.events import BaseChosen, Event
from streamd.search.exploration import Exploration
from streamd.search.settings import SearchSettings
from streamd.search.state import SearchState
from streamd.service import logs
from streamd.training.config import Config
from streamd.training.inputs import load_inputs
from streamd.training.state_folder import hold
from streamd.training.training import open_training
from streamd.ui.options import DURATION
from tests.virtual import on_virtual_clock

OVERHEAD_S = 0.015


async def real(name: str, solver: str, budget: Budget, search: SearchSettings, state: Path) -> None:
    spec, folder = class_files(name)
    config = Config(
        spec=str(spec),
        instances=(str(folder),),
        name=name,
        solvers=(solver,),
        budget=budget.wall_s,
        search=search,
    )
    inputs = load_inputs(config)
    start, idle_s = time.monotonic(), _idle_s()
    with hold(state) as held:
        async with Pool(budget.cores) as pool, open_training(held, pool, inputs) as training:
            progress = await training.run()
    wall_s, idle_s = time.monotonic() - start, _idle_s() - idle_s
    capacity = budget.cores * wall_s
    own = resource.getrusage(resource.RUSAGE_SELF)
    print(f"{name} on {solver}: {wall_s:.1f} s on {budget.cores} cores, {progress.nodes} nodes")
    print(f"{progress.runs} finished solver runs: {progress.cpu_s / capacity:.1%}")
    print(f"all workers, with cancelled runs and features: {pool.totals.cpu_s / capacity:.1%}")
    print(f"the searching process itself: {(own.ru_utime + own.ru_stime) / capacity:.1%}")
    print(f"its peak memory: {own.ru_maxrss / 1000:.0f} MB")
    print(f"idle, of the whole machine: {idle_s / (psutil.cpu_count() * wall_s):.1%}")


def _idle_s() -> float:
    times = psutil.cpu_times()
    return float(times.idle + times.iowait)


def virtual(budget: Budget, settings: SearchSettings) -> None:
    table = synthetic(instances=50, candidates=1500)
    context, runner = table.context(settings, 0, budget.cores, budget.wall_s, OVERHEAD_S)
    state = SearchState(settings, context.seeds)
    base_ends: list[tuple[float, float]] = []

    async def record(event: Event) -> None:
        if isinstance(event, BaseChosen) and not event.provisional:
            base_ends.append((anyio.current_time(), runner.cpu_s))

    async def search() -> float:
        context.clock.set_running(True)
        with context.clock.until(budget.wall_s):
            await Exploration(context, state, table.instances, record).run()
        return anyio.current_time()

    wall_s, (base_s, base_cpu_s) = on_virtual_clock(search), base_ends[0]
    print(
        f"{settings.procedure}: {runner.cpu_s / (budget.cores * wall_s):.1%} of {budget.cores} "
        f"cores over {wall_s:.0f} s, with {state.nodes} nodes in {state.round} rounds and "
        f"{len(state.portfolio())} members; about {base_cpu_s / (budget.cores * base_s):.0%} in "
        f"the {base_s:.0f} s before the base was chosen",
        flush=True,
    )


@click.command(help=__doc__, context_settings={"show_default": True})
@click.option("--class", "name", default="bacp")
@click.option("--solver", default="pumpkin")
@click.option("--virtual", "is_virtual", is_flag=True)
@click.option("--cores", type=int, help="[default: 2, or 128 if virtual]")
@click.option("--budget", type=DURATION, help="[default: 120s, or 20m if virtual]")
@click.option("--procedure", type=click.Choice(["fast", "paper"]), default="fast")
def main(
    name: str,
    solver: str,
    is_virtual: bool,
    cores: int | None,
    budget: float | None,
    procedure: Literal["fast", "paper"],
) -> None:
    settings = SearchSettings(procedure=procedure)
    logs.configure("text", "error")
    if is_virtual:
        virtual(Budget(budget or 1200, cores or 128), settings)
        return
    with tempfile.TemporaryDirectory() as state:
        anyio.run(
            partial(real, name, solver, Budget(budget or 120, cores or 2), settings, Path(state))
        )


if __name__ == "__main__":
    main()
