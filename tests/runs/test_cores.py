import anyio
import pytest

from streamd.runs.cores import Cores

pytestmark = pytest.mark.anyio


async def ask(group, cores, client, times):
    for _ in range(times):
        group.start_soon(cores.acquire, client)
    await anyio.wait_all_tasks_blocked()


async def test_a_latecomer_gets_freed_cores_until_it_has_half():
    cores = Cores(4)
    first, second = cores.join(), cores.join()
    async with anyio.create_task_group() as group:
        await ask(group, cores, first, 20)
        await ask(group, cores, second, 20)
        assert (len(first.held), len(second.held)) == (4, 0)
        for _ in range(4):
            cores.release(first, next(iter(first.held)))
        assert (len(first.held), len(second.held)) == (2, 2)
        group.cancel_scope.cancel()


async def test_a_single_core_goes_to_whoever_has_had_least_of_it():
    cores = Cores(1)
    first, second = cores.join(), cores.join()
    async with anyio.create_task_group() as group:
        await ask(group, cores, first, 5)
        await ask(group, cores, second, 5)
        first.served_s = 1000
        cores.release(first, 0)
        cores.release(second, 0)
        assert (len(first.held), len(second.held)) == (0, 1)
        group.cancel_scope.cancel()


async def test_after_shrinking_no_core_is_granted_until_the_rest_fit():
    cores = Cores(3)
    client = cores.join()
    async with anyio.create_task_group() as group:
        await ask(group, cores, client, 9)
        cores.count = 1
        held = []
        for core in range(3):
            cores.release(client, core)
            held.append(len(client.held))
        assert held == [2, 1, 1]
        group.cancel_scope.cancel()


async def test_a_core_granted_to_a_cancelled_request_is_not_lost():
    cores = Cores(1)
    client = cores.join()
    await cores.acquire(client)
    async with anyio.create_task_group() as group:
        await ask(group, cores, client, 1)
        group.cancel_scope.cancel()
        cores.release(client, 0)
    assert not client.held
