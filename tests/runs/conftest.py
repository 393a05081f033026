from functools import partial

import pytest

from streamd.runs.pool import Pool
from tests.runs import tasks


@pytest.fixture
async def pool():
    async with Pool(2) as pool:
        yield pool


@pytest.fixture
async def share(pool):
    return pool.share("test", partial(tasks.burn, 0))  # So that no run is charged for the import.
