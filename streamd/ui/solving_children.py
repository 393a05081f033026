"""Runs solvers beside the command, where they can be stopped at once.

    command ── keeper ─┬─ child ── an outside solver
                       └─ child

A native solver ignores Ctrl-C and holds on to its thread, so each is a forked child. The keeper
only waits until the command ends, even by `kill -9`, and then kills all that is below it.
"""

import gc
import os
import signal
import sys
import time
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from multiprocessing.connection import Connection, Pipe, wait
from typing import NoReturn

from streamd.errors import StreamdError, ToolError
from streamd.runs import tree


@dataclass(frozen=True, slots=True)
class Solution:
    text: str
    cost: int = 0  # The objective, if there is one, negated if it is maximised.


@dataclass(frozen=True, slots=True)
class Ended:
    settled: bool


Report = Solution | Ended | StreamdError
# It passes on each solution, and returns whether it settled the question.
Search = Callable[[Callable[[Solution], None]], bool]


@contextmanager
def searching(
    searches: Mapping[str, Search], deadline: float | None
) -> Iterator[Iterator[tuple[str, Report]]]:
    """The reports of the searches, by name, until all have ended or the deadline has passed."""
    pipes = {name: Pipe(duplex=False) for name in searches}
    lifeline, held = os.pipe()
    sys.stdout.flush()
    if not (keeper := os.fork()):
        os.close(held)
        _keep([(searches[name], writer) for name, (_, writer) in pipes.items()], lifeline)
    try:
        os.close(lifeline)
        for _, writer in pipes.values():
            writer.close()
        yield _reports({reader: name for name, (reader, _) in pipes.items()}, deadline)
    finally:
        os.close(held)
        os.waitpid(keeper, 0)


def _reports(names: dict[Connection, str], deadline: float | None) -> Iterator[tuple[str, Report]]:
    while names and (deadline is None or time.monotonic() < deadline):
        patience = None if deadline is None else min(deadline - time.monotonic(), 3600)
        ready = wait(list(names), patience)
        for reader in [reader for reader in names if reader in ready]:
            try:
                report = reader.recv()
            except (EOFError, OSError):
                report = ToolError(f"{names[reader]} crashed, was killed or ran out of memory")
            yield names[reader], report
            if not isinstance(report, Solution):
                del names[reader]


def _keep(children: list[tuple[Search, Connection]], lifeline: int) -> NoReturn:
    try:
        os.setpgid(0, 0)  # Out of reach of what the terminal sends to the command.
        signal.signal(signal.SIGTTOU, signal.SIG_IGN)  # It may still write there.
        signal.signal(signal.SIGTERM, lambda *_: sys.exit())
        os.dup2(2, 1)  # Whatever a solver prints is no solution.
        tree.adopt_orphans()
        while children:
            search, writer = children.pop()
            if not os.fork():
                for _, other in children:
                    other.close()
                _search(search, writer)
            writer.close()
        os.read(lifeline, 1)
    finally:
        try:
            tree.kill_descendants()
        finally:
            os._exit(0)


def _search(search: Search, writer: Connection) -> NoReturn:
    try:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        tree.die_with_parent()
        gc.freeze()  # The model stays; what each solution leaves behind must not.
        gc.enable()
        writer.send(Ended(search(writer.send)))
    except StreamdError as error:
        writer.send(error)
    except MemoryError:
        writer.send(ToolError("the solver ran out of memory"))
    except OSError as error:
        writer.send(ToolError(f"the solver could not run: {error}"))
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(0)
