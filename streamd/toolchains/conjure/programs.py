"""Finding the outside programs, and running them in a scratch folder."""

import errno
import os
import shlex
import shutil
import signal
import subprocess
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from streamd.errors import FloodError, KilledError, ToolError

OUTPUT_LIMIT = 64 * 2**20

_RELEASES = "it is in Conjure's releases, https://github.com/conjure-cp/conjure/releases"
_SOURCES = {
    "java": "Savile Row runs on it; Debian and Ubuntu have the package `default-jre-headless`",
    "fzn-gecode": "Debian and Ubuntu have it in the package `flatzinc`",
}
_KILLS = (signal.SIGKILL, signal.SIGTERM, signal.SIGINT, signal.SIGHUP)
_OUT_OF_MEMORY = ("java.lang.OutOfMemoryError", "Heap exhausted", "std::bad_alloc")
_JVM_NOTICE = "Picked up JAVA_TOOL_OPTIONS"


def locate(program: str) -> str:
    if not (path := shutil.which(program)):
        advice = _SOURCES.get(program, _RELEASES)
        raise ToolError(f"the conjure toolchain needs {program}, which is not on PATH; {advice}")
    # The `savilerow` script looks for its jar beside the name that it is called by.
    return os.path.realpath(path) if program == "savilerow" else os.path.abspath(path)


def identity(program: str) -> str:
    """Changes when the program is replaced, and costs no process to find out."""
    status = os.stat(path := locate(program))
    return f"{os.path.realpath(path)}:{status.st_size}:{status.st_mtime_ns}"


@dataclass(frozen=True, slots=True)
class Report:
    """What a program said and how it ended. Status 0 proves nothing with these programs."""

    command: tuple[str, ...]
    status: int
    output: str

    def failure(self, fault: str) -> Exception:
        """The error to raise: with the command, and the printable end of its output."""
        if any(sign in self.output for sign in _OUT_OF_MEMORY):
            return MemoryError()
        if "No space left on device" in self.output:
            return OSError(errno.ENOSPC, "No space left on device")
        return ToolError(f"{fault}\n{self.account()}")

    def account(self) -> str:
        lines = ["".join(filter(str.isprintable, line)) for line in self.output.splitlines()[-12:]]
        shown = [line[:200] for line in lines if line.strip()] or ["(no output)"]
        return "\n  ".join([f"  $ {shlex.join(self.command)}", *shown])


def run(
    program: str,
    arguments: Sequence[str],
    folder: Path,
    on_line: Callable[[str], None] = lambda line: None,
) -> Report:
    """Run it to its end. The pool holds the limits on time and memory, for the whole tree."""
    command = (locate(program), *arguments)
    try:
        child = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            cwd=folder,
            env=_environment(folder),
        )
    except OSError as error:
        raise ToolError(f"cannot start {command[0]}: {error.strerror}") from None
    assert child.stdout
    lines, allowance = [], OUTPUT_LIMIT
    with child:
        try:
            while chunk := child.stdout.readline(allowance):
                if (allowance := allowance - len(chunk)) <= 0:
                    raise FloodError(f"{program} printed far more than an answer needs")
                if not (line := chunk.decode(errors="replace")).startswith(_JVM_NOTICE):
                    lines.append(line)
                    on_line(line)
        except BaseException:
            _kill_tree(child.pid)
            raise
    raise_if_killed(program, child.returncode)
    return Report(command, child.returncode, "".join(lines))


def raise_if_killed(program: str, status: int) -> None:
    """A shell and the JVM both report a signal as 128 plus its number."""
    if (number := -status if status < 0 else status - 128) in _KILLS:
        raise KilledError(f"{program} was killed by {signal.Signals(number).name}")


def read(path: Path) -> str:
    """A file that a program should have written; empty if it did not."""
    try:
        return path.read_text("utf-8", "replace")
    except FileNotFoundError:
        return ""


def _environment(folder: Path) -> dict[str, str]:
    # A killed JVM would leave its performance counters in /tmp, whatever TMPDIR says.
    java = f"{os.environ.get('JAVA_TOOL_OPTIONS', '')} -XX:-UsePerfData".strip()
    # Conjure reads files in the locale's encoding, and makes folders of its own in TMPDIR.
    ours = {"JAVA_TOOL_OPTIONS": java, "LC_ALL": "C.UTF-8", "TMPDIR": str(folder.resolve())}
    return {**os.environ, **ours}


def _kill_tree(pid: int) -> None:
    import psutil

    root = psutil.Process(pid)
    for process in (root, *root.children(recursive=True)):
        with suppress(psutil.Error):
            process.kill()
