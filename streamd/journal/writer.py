"""The one place that opens and commits a transaction."""

import sqlite3
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

import aiosqlite
import anyio
import structlog

from streamd.journal.opening import is_disk_full, refusal
from streamd.journal.schema import storable

Statement = tuple[str, Sequence[Sequence[object]]]  # SQL, and the rows to execute it with.

RETRY_S = 1.0

log = structlog.get_logger()


@dataclass(eq=False, slots=True)
class _Write:
    statements: tuple[Statement, ...]
    committed: bool = False


class Writer:
    """Writes that arrive during a commit share the next one, and so its wait for the disk."""

    def __init__(self, path: Path, database: aiosqlite.Connection) -> None:
        self._full = False
        self._path = path
        self._database = database
        self._lock = anyio.Lock(fast_acquire=True)
        self._pending: list[_Write] = []

    @property
    def blocked(self) -> str | None:
        if self._full and self._pending:
            return f"paused until there is space on the disk that holds {self._path}"
        return None

    async def write(self, *statements: Statement, optional: bool = False) -> None:
        """Cancellation takes effect only while the disk is full, so no finished work is lost."""
        write = _Write(statements)
        self._pending.append(write)
        try:
            while True:
                with anyio.CancelScope(shield=True):
                    async with self._lock:
                        if not write.committed:
                            await self._commit([w for w in self._pending if not w.committed])
                if write.committed or optional:
                    return
                await anyio.sleep(RETRY_S)
        finally:
            self._pending.remove(write)

    async def _commit(self, writes: list[_Write]) -> None:
        try:
            try:
                for write in writes:
                    for sql, rows in write.statements:
                        await self._database.executemany(sql, map(storable, rows))
                await self._database.commit()
            except BaseException:
                await self._database.rollback()
                raise
        except sqlite3.DatabaseError as error:
            if not is_disk_full(error):
                raise refusal(self._path, error) from None
            if not self._full:
                self._full = True
                log.error(self.blocked)
            return
        for write in writes:
            write.committed = True
        if self._full:
            self._full = False
            log.info(f"continuing, as there is space again for {self._path}")


@asynccontextmanager
async def open_writer(path: Path) -> AsyncIterator[Writer]:
    with anyio.CancelScope(shield=True):
        database = await aiosqlite.connect(path)
    try:
        # WAL's usual NORMAL survives a crash of the process, but not a power cut.
        await database.execute("PRAGMA synchronous = FULL")
        yield Writer(path, database)
    finally:
        with anyio.CancelScope(shield=True):
            await database.close()
