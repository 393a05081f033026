"""Scratch folders for runs that may be killed at any moment."""

import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_PREFIX = "streamd-scratch-"


@contextmanager
def scratch_folder(root: Path | None) -> Iterator[Path]:
    """A new folder, locked while in use. One that a killed run left is removed by the next."""
    root = root or Path(tempfile.gettempdir())
    root.mkdir(parents=True, exist_ok=True)
    sweep(root)
    while True:
        folder = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=root))
        with _locked(folder) as held:
            if held:  # Otherwise another run swept it before we had the lock.
                try:
                    yield folder
                finally:
                    shutil.rmtree(folder, ignore_errors=True)
                return


def sweep(root: Path | None) -> None:
    """Remove the scratch folders that no living process holds."""
    for folder in (root or Path(tempfile.gettempdir())).glob(f"{_PREFIX}*"):
        with suppress(OSError), _locked(folder) as held:  # It may be another user's.
            if held:
                shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def _locked(folder: Path) -> Iterator[bool]:
    descriptor = None
    try:
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        held = folder.exists()
    except (FileNotFoundError, BlockingIOError):
        held = False
    try:
        yield held
    finally:
        if descriptor is not None:
            os.close(descriptor)
