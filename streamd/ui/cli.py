"""The `streamd` command: finds a subcommand, and turns failures into exit statuses."""

import atexit
import importlib
import io
import os
import sys
from typing import Any

import click

from streamd.errors import Exit, StreamdError

# Each is imported only when it is called, so that `translate` does not pay for scikit-learn.
COMMANDS = {
    "run": "run",
    "solve": "solve",
    "check": "check",
    "streamliners": "listings",
    "models": "listings",
    "translate": "translate",
    "generate": "generate",
    "features": "features",
    "evaluate": "evaluate",
    "report": "report",
    "export": "export",
    "serve": "serve",
    "submit": "submit",
    "extend": "submit",
    "status": "control",
    "pause": "control",
    "resume": "control",
    "cancel": "control",
    "delete": "control",
    "attach": "attach",
    "runs": "runs",
    "doctor": "doctor",
}


class LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module = importlib.import_module(f"streamd.ui.commands.{COMMANDS[cmd_name]}")
        command: click.Command = getattr(module, cmd_name)
        return command


@click.group(cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="streamd")
def streamd() -> None:
    """Learn which guessed constraints make an Essence problem quick to solve, and use them."""


def _settle_encodings() -> None:
    """Any name can be printed, and under an ASCII locale files are named in UTF-8."""
    if sys.getfilesystemencoding() == "ascii":
        # Python fixes this as it starts. The variable is for the processes that we start.
        arguments = [sys.executable, "-X", "utf8", *sys.orig_argv[1:]]
        if "utf8" not in sys._xoptions:
            os.execve(sys.executable, arguments, os.environ | {"PYTHONUTF8": "1"})
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")


def main() -> None:
    _settle_encodings()
    status: Any = Exit.TOOL_FAILED
    # It runs after every other handler, and spares Python taking each module and model apart.
    atexit.register(lambda: os._exit(status))
    try:
        status = streamd.main(prog_name="streamd", standalone_mode=False) or Exit.DONE
    except StreamdError as error:
        click.echo(str(error) if error.at else f"streamd: {error}", err=True)
        status = error.exit_status
    except click.ClickException as error:
        error.show()
        status = Exit.BAD_INPUT
    except UnicodeEncodeError as error:
        cause = f"cannot be written in {error.encoding}; use a UTF-8 locale and UTF-8 names"
        click.echo(f"streamd: {error.object[:200]!a} {cause}", err=True)
        status = Exit.BAD_INPUT
    except SystemExit as request:  # After a broken pipe, say, or a signal.
        status = request.code or Exit.DONE
    except (click.Abort, KeyboardInterrupt):
        status = Exit.INTERRUPTED
    except Exception:
        # Python's own status for a crash is 1, which here would read as "no solution".
        sys.excepthook(*sys.exc_info())
        status = Exit.TOOL_FAILED
    try:
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.exit(status)
