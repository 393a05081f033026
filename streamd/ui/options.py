"""Options that several commands share."""

from pathlib import Path

import click

from streamd.errors import InputError
from streamd.units import parse_duration


class Duration(click.ParamType[float]):
    name = "duration"

    def convert(
        self, value: str | float, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        try:
            return parse_duration(value)
        except InputError as error:
            self.fail(error.message, param, ctx)


DURATION = Duration()
PATH = click.Path(path_type=Path)

state = click.option(
    "--state",
    type=PATH,
    envvar="STREAMD_STATE",
    default="streamd-state",
    show_default=True,
    show_envvar=True,
    help="The folder that holds the journals and portfolios.",
)
cores = click.option(
    "--cores", type=click.IntRange(min=1), help="Runs at a time.  [default: every usable core]"
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
