import pytest

from streamd.runs.pool import Pool


@pytest.fixture
async def pool():
    async with Pool(2) as pool:
        yield pool


@pytest.fixture
async def share(pool):
    return pool.share("test")
