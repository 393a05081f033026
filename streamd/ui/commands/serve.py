"""`streamd serve`."""

import signal
import sys
from pathlib import Path

import click

from streamd.errors import Exit
from streamd.ui import options


@click.command()
@options.state
@options.cores
@click.option(
    "--settings",
    type=options.PATH,
    help="The daemon's settings, reloaded on SIGHUP.  [default: daemon.toml in the state folder]",
)
def serve(state: Path, cores: int | None, settings: Path | None) -> Exit:
    """Run searches as a service, and resume the unfinished ones."""
    # Until the daemon takes these over: it has no settings to reload yet, and nothing to lose.
    signal.signal(signal.SIGHUP, lambda *_: None)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(Exit.DONE))
    from streamd.service import daemon

    return daemon.serve(state, settings, cores)
