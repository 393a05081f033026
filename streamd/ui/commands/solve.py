"""`streamd solve`."""

import gc
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

import click
from click.core import ParameterSource

from streamd.errors import Exit, InputError
from streamd.essence.loading import load_spec
from streamd.essence.source import read_source
from streamd.runs.machine import usable_cores
from streamd.toolchains.protocol import Job
from streamd.ui import options, problem
from streamd.ui.commands.solve_portfolio import portfolio_options, solve_portfolio
from streamd.ui.solving import Listener
from streamd.ui.solving_children import searching
from streamd.ui.solving_searches import Request, plan_searches

_PLAIN = ("solver", "model", "streamliner_ids", "every", "seed", "toolchain_name")


@click.command()
@click.argument("spec", type=options.PATH)
@click.argument("param", type=options.PATH, required=False)
@click.option("--portfolio", type=options.PATH, help="Race the portfolio in this folder.")
@options.cores
@click.option("--time-limit", type=options.DURATION, help="Of wall time, translation included.")
@options.as_json
@click.option("--all", "every", is_flag=True, help="Print every solution, or each better one.")
@click.option(
    "--solver",
    metavar="NAME",
    help="cpsat, pumpkin, chuffed, gecode, a declared solver or an .msc file.  "
    "[default: cpsat, raced with pumpkin if there is a second core]",
)
@problem.model_option
@problem.streamliner_option
@click.option("--seed", type=click.IntRange(min=0), default=0, help="The solver's random seed.")
@problem.toolchain_option
@problem.config_option
@portfolio_options
def solve(spec: Path, param: Path | None, portfolio: Path | None, **given: Any) -> Exit:
    """Solve SPEC with PARAM, and print the solution."""
    if given["time_limit"] == 0:
        raise InputError("--time-limit must be above 0; leave it out for no limit")
    shared = {name: given.pop(name) for name in ("cores", "time_limit", "as_json", "config")}
    plain = {name: given.pop(name) for name in _PLAIN}
    if portfolio is None:
        _refuse(given, "needs --portfolio")
        return _solve(spec, param, **shared, **plain)
    _refuse(plain, "cannot go with --portfolio, which chooses for itself and finds one solution")
    return solve_portfolio(spec, param, portfolio, **shared, **given)


def _refuse(names: dict[str, object], reason: str) -> None:
    context = click.get_current_context()
    for option in context.command.params:
        source = context.get_parameter_source(option.name or "")
        if option.name in names and source is ParameterSource.COMMANDLINE:
            raise InputError(f"{option.opts[0]} {reason}")


def _solve(
    spec: Path,
    param: Path | None,
    *,
    cores: int | None,
    time_limit: float | None,
    as_json: bool,
    config: Path | None,
    solver: str | None,
    model: str | None,
    streamliner_ids: tuple[str, ...],
    every: bool,
    seed: int,
    toolchain_name: str | None,
) -> Exit:
    deadline = None if time_limit is None else time.monotonic() + time_limit
    gc.disable()  # Nearly every object of a translation lives until the process ends.
    try:
        with _alarm(time_limit):
            setup = problem.set_up(toolchain_name, config)
            toolchain = setup.toolchain
            solvers = (solver,) if solver else toolchain.default_solvers
            source, parameters = read_source(spec), read_source(param) if param else None
            objective = load_spec(source).objective
            if solver or toolchain.name != "builtin":
                toolchain.versions(solvers)  # Names a missing tool before any work.
            streamliners = problem.choose_streamliners(setup, source, streamliner_ids)
            chosen = problem.choose_model(toolchain, source, streamliners, model)
            job = Job(source, parameters, streamliners, chosen.name, solvers[0], seed)
            request = Request(job, solvers, cores or usable_cores(), every, as_json, deadline)
            searches = plan_searches(toolchain, request)
    except _OutOfTime:
        problem.note("the time limit came during translation, before an answer")
        return Exit.LIMIT
    listener = Listener(objective, every, as_json, streamlined=bool(streamliners))
    with searching(searches, deadline) as reports:
        return listener.follow(reports, len(searches))


class _OutOfTime(BaseException):
    """Like KeyboardInterrupt, it may come anywhere, and must pass every `except Exception`."""


@contextmanager
def _alarm(seconds: float | None) -> Iterator[None]:
    def ring(*_: object) -> NoReturn:
        raise _OutOfTime

    before = signal.signal(signal.SIGALRM, ring)
    signal.setitimer(signal.ITIMER_REAL, min(seconds or 0, 1e8))
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
