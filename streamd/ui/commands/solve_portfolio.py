"""`streamd solve --portfolio`. Plain `solve` imports this too, so the work is imported late."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import click

from streamd.errors import Exit, InputError
from streamd.ui import options
from streamd.units import parse_size

F = TypeVar("F", bound=Callable[..., object])

allowance_option = click.option(
    "--allowance",
    type=options.DURATION,
    help="On one core, the CPU time that a portfolio's members share before the base has the core."
    "  [default: 4 times the base's longest search in training]",
)


def portfolio_options(command: F) -> F:
    for option in (
        click.option(
            "--memory",
            metavar="SIZE",
            callback=_size,
            help="For all of a portfolio's runs together.  [default: 80% of the machine's]",
        ),
        allowance_option,
        click.option(
            "--policy",
            type=click.Choice(["planner", "static", "selector"]),
            help="How to plan with a portfolio; selector is the paper's.  [default: planner]",
        ),
        click.option("--explain", is_flag=True, help="Print the portfolio's plan on stderr."),
    ):
        command = option(command)
    return command


def solve_portfolio(
    spec: Path,
    param: Path | None,
    folder: Path,
    *,
    cores: int | None,
    time_limit: float | None,
    as_json: bool,
    explain: bool,
    policy: str | None,
    allowance: float | None,
    memory: int | None,
    config: Path | None,
) -> Exit:
    from streamd.essence.loading import load_spec
    from streamd.essence.source import read_source
    from streamd.portfolio.policy import PolicyName
    from streamd.portfolio.saved import load_portfolio, require_spec
    from streamd.portfolio.solving import Options, choose_policy, solve
    from streamd.ui import plans
    from streamd.ui.signals import run_until_signalled

    source, parameters = read_source(spec), read_source(param) if param else None
    load_spec(source)
    portfolio = load_portfolio(folder)
    require_spec(portfolio, source, folder)
    chosen = choose_policy(folder, portfolio, PolicyName(policy or "planner"), cores, allowance)
    explainer = plans.Explainer(chosen, wanted=explain)
    settings = Options(time_limit, memory, plans.declared(config), plans.say, explainer.show)
    solved = run_until_signalled(solve, chosen, source, parameters, settings)
    explainer.show_if_overtaken()
    return plans.conclude(solved, source, parameters, as_json=as_json)


def _size(context: click.Context, option: click.Parameter, text: str | None) -> int | None:
    try:
        size = None if text is None else parse_size(text)
    except InputError as error:
        raise click.BadParameter(error.message) from None
    if size == 0:
        raise click.BadParameter("it must be above 0")
    return size
