import resource
from contextlib import contextmanager

import pytest

from streamd.journal.journal import open_journal


@pytest.fixture
async def journal(tmp_path):
    async with open_journal(tmp_path / "search") as journal:
        yield journal


@pytest.fixture
def full_disk(journal):
    """Within it, the kernel lets the journal's log grow no further."""

    @contextmanager
    def full():
        before = resource.getrlimit(resource.RLIMIT_FSIZE)
        size = journal.path.with_name(f"{journal.path.name}-wal").stat().st_size
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)

    return full
