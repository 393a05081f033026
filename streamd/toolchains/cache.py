"""Translations kept on disk, since each run is a process of its own.

A run's score is the same whether it finds its translation here or makes it: a hit is charged what
the translation cost, and the time spent reading and writing is given back.
"""

import hashlib
import os
import pickle
import resource
import struct
import time
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TypeVar

from streamd.solvers.scratch import scratch_folder
from streamd.toolchains.protocol import Meter

T = TypeVar("T")

_HEADER = struct.Struct("=dI")  # The cost in CPU seconds, and a checksum of the rest.
_SUFFIX = ".translation"


@cache
def code_version() -> str:
    """A digest of the code that decides what a translation is."""
    digest = hashlib.sha256()
    root = Path(__file__).parents[1]
    for package in ("essence", "flat", "modelling"):
        for path in sorted((root / package).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


@dataclass(frozen=True, slots=True)
class TranslationCache:
    folder: Path
    capacity: int  # Bytes. The entries used longest ago make room.
    worth_s: float = 0.01  # A cheaper translation is made again each time.

    def fetch(self, key: Sequence[str], make: Callable[[], T], meter: Meter) -> T:
        name = hashlib.sha256(ascii([code_version(), *key]).encode()).hexdigest()
        path = self.folder / f"{name[:32]}{_SUFFIX}"
        start = _cpu_time()
        if entry := _read(path):
            cost, body = entry
            value: T = pickle.loads(body)
            meter.charge(cost - (_cpu_time() - start))
            return value
        value = make()
        made = _cpu_time()
        if (cost := made - start) >= self.worth_s:
            meter.charge(-cost)  # On loan, so that the writing does not take the run past its cap.
            with suppress(OSError, RecursionError):  # The run does not need the cache.
                self._write(path, cost, pickle.dumps(value, pickle.HIGHEST_PROTOCOL))
            meter.charge(cost - (_cpu_time() - made))
        return value

    def _write(self, path: Path, cost: float, body: bytes) -> None:
        if (size := _HEADER.size + len(body)) > self.capacity:
            return
        with scratch_folder(self.folder) as scratch:
            self._shrink_to(self.capacity - size)
            with (scratch / path.name).open("wb") as file:
                file.write(_HEADER.pack(cost, zlib.crc32(body)))
                file.write(body)
            os.replace(file.name, path)

    def _shrink_to(self, size: int) -> None:
        entries = []
        for path in self.folder.glob(f"*{_SUFFIX}"):
            with suppress(FileNotFoundError):  # Another run is making room too.
                status = path.stat()
                entries.append((status.st_mtime_ns, status.st_size, path))
        for _, length, path in sorted(entries, reverse=True):
            size -= length
            if size < 0:
                path.unlink(missing_ok=True)


def _cpu_time() -> float:
    tools = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + tools.ru_utime + tools.ru_stime


def _read(path: Path) -> tuple[float, memoryview] | None:
    try:
        content = path.read_bytes()
        cost, checksum = _HEADER.unpack_from(content)
        os.utime(path)
    except (OSError, struct.error):
        return None
    body = memoryview(content)[_HEADER.size :]
    return (cost, body) if body and zlib.crc32(body) == checksum else None
