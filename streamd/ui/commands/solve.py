"""`streamd solve`. Its fork server imports the engines while it imports the pool."""

import gc
import time
from typing import Any

import click
from click.core import ParameterSource

from streamd.errors import Exit, InputError
from streamd.ui import options, problem

_UNTRAINED = ("solver", "model", "streamliner_ids", "every", "seed", "plain", "toolchain_name")


@click.command()
@click.argument("spec", type=options.PATH)
@click.argument("param", type=options.PATH, required=False)
@click.option("--portfolio", type=options.PATH, help="Race the portfolio in this folder.")
@options.cores
@click.option("--time-limit", type=options.DURATION, help="Of wall time, translation included.")
@options.as_json
@click.option("--all", "every", is_flag=True, help="Print every solution, or each better one.")
@click.option("--plain", is_flag=True, help="Make no guesses: run no symmetry beside the base.")
@click.option(
    "--solver",
    metavar="ENGINE",
    help="Run one engine alone, such as cpsat, pumpkin, cadical, repair, chuffed, a declared one "
    "or an .msc file.  [default: the bundled engines share the cores]",
)
@problem.model_option
@problem.streamliner_option
@click.option("--seed", type=click.IntRange(min=0), default=0, help="The engines' random seed.")
@problem.toolchain_option
@problem.config_option
@click.option(
    "--memory",
    type=options.SIZE,
    help="For all the runs together.  [default: 80% of the machine's]",
)
@problem.allowance_option
@click.option(
    "--policy",
    type=click.Choice(["planner", "static", "selector"]),
    help="How to plan with a portfolio; selector is the paper's.  [default: planner]",
)
@click.option("--explain", is_flag=True, help="Print the plan on stderr.")
def solve(**given: Any) -> Exit:
    """Solve SPEC with PARAM, and print the solution."""
    started = time.monotonic()
    for name in ("time_limit", "memory"):
        if given[name] == 0:
            raise InputError(f"--{name.replace('_', '-')} must be above 0, or be left out")
    if given["portfolio"] is None:
        _refuse(("policy",), "needs --portfolio")
    else:
        _refuse(_UNTRAINED, "cannot go with --portfolio, which chooses for itself")
    gc.disable()  # What the imports make lives until the process ends.
    from streamd.runs.launch import fork_early
    from streamd.toolchains.builtin import import_work

    fork_early(import_work)
    from streamd.ui.solve_command import SolveCommand

    return SolveCommand(started, **given).run()


def _refuse(names: tuple[str, ...], reason: str) -> None:
    context = click.get_current_context()
    for option in context.command.params:
        source = context.get_parameter_source(option.name or "")
        if option.name in names and source is ParameterSource.COMMANDLINE:
            raise InputError(f"{option.opts[0]} {reason}")
