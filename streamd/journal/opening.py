"""Opens a journal's file, or refuses it without writing to it."""

import sqlite3
from contextlib import closing
from pathlib import Path

from streamd.errors import InputError, StreamdError, ToolError
from streamd.journal.schema import APPLICATION_ID, MIGRATIONS, migrate, version_of

# SQLite reports a full disk as an I/O error when it is the WAL's index that cannot grow, and
# likewise a quota or a limit on file size.
_NO_SPACE = {
    sqlite3.SQLITE_FULL,
    sqlite3.SQLITE_IOERR_WRITE,
    sqlite3.SQLITE_IOERR_SHMSIZE,
    sqlite3.SQLITE_IOERR_SHMOPEN,
}


def is_disk_full(error: Exception) -> bool:
    return getattr(error, "sqlite_errorcode", None) in _NO_SPACE


def refusal(path: Path, error: Exception) -> StreamdError:
    if is_disk_full(error):
        return ToolError(f"{path}: the disk is full; free some space")
    if isinstance(error, OSError):
        return InputError(f"{path}: cannot open the journal: {error.strerror}")
    primary = getattr(error, "sqlite_errorcode", 0) & 0xFF
    if primary in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY):
        return InputError(f"{path}: cannot use the journal ({error}); check its permissions")
    if primary in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_IOERR):
        return ToolError(f"{path}: cannot use the journal: {error}")
    return InputError(
        f"{path}: the journal is damaged ({error}); restore it from a backup, "
        f"or move {path.parent} away to start again"
    )


def open_for_reading(path: Path) -> sqlite3.Connection:
    try:
        if not path.exists():
            raise InputError(f"{path}: there is no journal here")
        try:
            database = _connect_read_only(path)
        except sqlite3.OperationalError:
            # Reading beside a writer takes two more files, which a full disk or a read-only
            # folder cannot hold. But if they are not there, neither is a writer.
            database = _connect_read_only(path, alone=True)
        if version_of(database) == len(MIGRATIONS):
            return database
        # Only the writer may migrate the file, so a reader migrates a temporary copy.
        with closing(database):
            copy = sqlite3.connect("", check_same_thread=False)
            database.backup(copy)
        migrate(copy)
    except (sqlite3.DatabaseError, OSError) as error:
        raise refusal(path, error) from None
    return copy


def make_ready(path: Path) -> None:
    """Create the journal, or check all of its pages and bring it up to date."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists():
            with closing(_connect_read_only(path, alone=True)) as database:
                (verdict,) = database.execute("PRAGMA quick_check(1)").fetchone()
            if verdict != "ok":
                raise sqlite3.DatabaseError(verdict.splitlines()[-1])
        with closing(sqlite3.connect(path)) as database:
            database.execute("PRAGMA journal_mode = WAL")
            migrate(database)
    except (sqlite3.DatabaseError, OSError) as error:
        raise refusal(path, error) from None


def _connect_read_only(path: Path, *, alone: bool = False) -> sqlite3.Connection:
    wal = Path(f"{path}-wal")
    immutable = alone and not (wal.exists() and wal.stat().st_size)
    uri = f"{path.absolute().as_uri()}?mode=ro&immutable={immutable:d}"
    database = sqlite3.connect(uri, uri=True, check_same_thread=False)
    try:
        # One statement, so that all three are from before or after a migration.
        owner, version, tables = database.execute(
            "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master)"
            " FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if owner != APPLICATION_ID and (tables or version):
            raise InputError(f"{path}: this database is not a streamd journal")
        if version > len(MIGRATIONS):
            raise InputError(
                f"{path}: the journal is in format {version}, and this streamd reads up to "
                f"format {len(MIGRATIONS)}; upgrade streamd"
            )
    except BaseException:
        database.close()
        raise
    return database
