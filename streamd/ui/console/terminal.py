"""The terminal, taken over for a while: whole frames out, single keys in."""

import os
import re
import select
import sys
import termios
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from rich.console import Console
from rich.control import Control
from rich.text import Text

from streamd.ui.console.blocks import Block

_KEY = re.compile(r"\x1b[\[O][0-9;]*[@-~]|.", re.DOTALL)
_NAMES = {"A": "up", "B": "down", "C": "right", "D": "left", "Z": "left", "\t": "right"}
_ASCII = str.maketrans("━╸·─│┤└●▸✗×…↑↓▁▂▃▄▅▆▇█", "#=.-|++o>xx~^v12345678")


def is_available() -> bool:
    """Whether stderr is a terminal that can be drawn on, with this job in its foreground."""
    if not sys.stderr.isatty() or os.environ.get("TERM", "dumb") in ("dumb", "unknown"):
        return False
    try:
        return os.tcgetpgrp(sys.stderr.fileno()) == os.getpgrp()
    except OSError:  # It is not the controlling terminal, so there is no job control to mind.
        return True


class Terminal:
    def __init__(self, console: Console, keyboard: int | None) -> None:
        self._console = console
        self._keyboard = keyboard
        self._shown: Block = []

    @property
    def size(self) -> tuple[int, int]:
        """From the kernel: $COLUMNS and $LINES, which rich prefers, do not follow a resize."""
        width, height = os.get_terminal_size(self._console.file.fileno())
        return width or 80, height or 24

    def show(self, frame: Block) -> None:
        """Only the lines that changed are sent, which matters over a slow link."""
        if len(frame) != len(self._shown):
            self._shown = [Text()] * len(frame)
        self._console.size = frame[0].cell_len, len(frame)
        with self._console:  # One write.
            for y, (row, old) in enumerate(zip(frame, self._shown, strict=True)):
                if row != old:
                    self._console.control(Control.move_to(0, y))
                    self._console.print(self._encodable(row), end="", soft_wrap=True)
        self._shown = frame

    def keys(self, timeout_s: float) -> list[str]:
        """Those pressed, as soon as there are any."""
        if self._keyboard is None:
            time.sleep(timeout_s)
            return []
        if not select.select([self._keyboard], [], [], timeout_s)[0]:
            return []
        typed = os.read(self._keyboard, 256).decode(errors="ignore")
        if not typed:  # The terminal has hung up.
            return ["q"]
        return [_name(key) for key in _KEY.findall(typed)]

    def _encodable(self, row: Text) -> Text:
        if self._console.encoding.startswith("utf"):
            return row
        plain = row.plain.translate(_ASCII).encode("ascii", "replace").decode()
        return Text(plain, spans=row.spans, end="")


def _name(key: str) -> str:
    return _NAMES.get(key[-1], key) if key[0] in "\x1b\t" else key


@contextmanager
def taken() -> Iterator[Terminal]:
    console = Console(stderr=True, force_terminal=True, markup=False, highlight=False, emoji=False)
    with _unbuffered_keys() as keyboard:
        console.set_alt_screen(True)
        console.show_cursor(False)
        try:
            yield Terminal(console, keyboard)
        finally:
            with suppress(OSError):
                console.clear()  # After a resize, tmux leaks lines from this screen to the other.
                console.show_cursor(True)
                console.set_alt_screen(False)


@contextmanager
def _unbuffered_keys() -> Iterator[int | None]:
    if not os.isatty(0):
        yield None
        return
    before = termios.tcgetattr(0)
    *modes, characters = termios.tcgetattr(0)
    modes[3] &= ~(termios.ICANON | termios.ECHO)
    # Ctrl-C still interrupts. Ctrl-Z is off, as it would leave the shell on this screen.
    characters[termios.VMIN], characters[termios.VTIME], characters[termios.VSUSP] = 1, 0, 0
    termios.tcsetattr(0, termios.TCSANOW, [*modes, characters])
    try:
        yield 0
    finally:
        with suppress(termios.error):
            termios.tcsetattr(0, termios.TCSANOW, before)
