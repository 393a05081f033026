import gc
import importlib
import math
import os
import signal
from functools import partial

import anyio
import psutil
import pytest

from streamd.errors import InputError, Place, ToolError
from streamd.runs.cap import Cap
from streamd.runs.link import Link
from streamd.runs.outcome import Ending
from streamd.runs.pool import unmetered
from tests.runs import tasks
from tests.runs.tasks import is_alive, is_frozen, pids_in, until

pytestmark = pytest.mark.anyio


async def test_each_call_has_its_own_process_forked_from_one_server(share):
    assert len({await share.call(os.getpid) for _ in range(3)}) == 3
    [server] = {await share.call(os.getppid) for _ in range(3)}
    assert server != os.getpid()


async def test_a_finished_worker_is_freed_without_the_garbage_collector(share):
    gc.collect()
    gc.disable()
    try:
        for _ in range(10):
            await share.call(os.getpid)
        assert sum(type(thing) is Link for thing in gc.get_objects()) <= 1
    finally:
        gc.enable()


async def test_workers_inherit_what_the_server_preloaded(pool, share):
    warm = pool.share("warm", partial(importlib.import_module, "colorsys"))
    assert await warm.call(tasks.is_imported, "colorsys")
    assert not await share.call(tasks.is_imported, "colorsys")


async def test_a_call_does_not_make_its_worker_import_the_pool(pool):
    assert not await pool.share().call(eval, "'anyio' in __import__('sys').modules")


async def test_a_failed_or_oversized_preload_does_not_stop_the_others(pool):
    imports = [partial(importlib.import_module, name) for name in ("no_such_solver", "colorsys")]
    share = pool.share("cold", [*imports, partial(len, bytes(2**20))])
    assert await share.call(tasks.is_imported, "colorsys")


async def test_large_arguments_and_results_arrive_whole(share):
    data = os.urandom(3 * 2**20)
    assert await share.call(bytes.swapcase, data) == data.swapcase()


async def test_a_streamd_error_keeps_its_class_and_place(share):
    with pytest.raises(InputError, match=r"^a\.param:2:3: no$"):
        await share.call(tasks.fail, InputError("no", Place("a.param", 2, 3)))


async def test_any_other_exception_is_a_tool_error_that_says_where(share):
    with pytest.raises(ToolError, match=r"^fitting failed: ValueError at tasks\.py:\d+: odd$"):
        await share.call(tasks.fail, ValueError("odd"), label="fitting")


async def test_a_result_that_cannot_travel_is_an_error(share):
    with pytest.raises(ToolError, match="lambda"):
        await share.call(tasks.unpicklable)


async def test_waiting_is_not_charged(share):
    outcome = await share.run(unmetered(tasks.time.sleep, 0.6), Cap(0.3))
    assert outcome.ending is Ending.RETURNED
    assert outcome.cpu_s < 0.3 < outcome.wall_s


async def test_a_child_that_has_ended_is_charged(share):
    code = "import time\nwhile time.process_time() < 0.3: pass"
    outcome = await share.run(unmetered(tasks.in_subprocess, code))
    assert 0.27 < outcome.cpu_s < 0.6


async def test_a_grandchild_that_left_the_session_is_charged_and_killed(share, tmp_path):
    outcome = await share.run(unmetered(tasks.escape, tmp_path / "pids", 0.3))
    assert outcome.ending is Ending.RETURNED
    assert 0.3 <= outcome.cpu_s < 0.6
    [pid] = pids_in(tmp_path / "pids")
    await until(lambda: not is_alive(pid))


async def test_the_cap_counts_the_whole_tree(share):
    outcome = await share.run(unmetered(tasks.in_subprocess, "while True: pass"), Cap(0.2))
    assert outcome.ending is Ending.CAPPED
    assert outcome.cpu_s >= 0.2


async def test_cached_work_is_scored_but_not_spent(share):
    outcome = await share.run(partial(tasks.charged, 5, 0.1, 0.2))
    assert outcome.charged_s == 5
    assert 5.1 <= outcome.translate_s <= outcome.cpu_s - 0.2
    assert share.totals.cpu_s == share.pool.totals.cpu_s == pytest.approx(outcome.cpu_s - 5)


async def test_translation_includes_a_child_that_is_still_alive(share, tmp_path):
    outcome = await share.run(partial(tasks.translated_by_a_live_child, tmp_path / "pids"))
    assert outcome.translate_s >= 0.2


async def test_a_charge_alone_can_reach_the_cap(share):
    outcome = await share.run(partial(tasks.charged, 1000, 600, 0), Cap(999))
    assert outcome.ending is Ending.CAPPED


@pytest.mark.parametrize("seconds", [0, -1])
async def test_a_cap_with_no_time_left_starts_no_process(share, seconds):
    outcome = await share.run(unmetered(os.getpid), Cap(seconds))
    assert (outcome.ending, share.totals.tasks) == (Ending.CAPPED, 0)


async def test_lowering_the_cap_stops_a_run_in_flight(share, tmp_path):
    cap = Cap(600)

    async def lower():
        await until(lambda: pids_in(tmp_path / "pids"))
        cap.lower(0.05)

    async with anyio.create_task_group() as group:
        group.start_soon(lower)
        outcome = await share.run(unmetered(tasks.spin, tmp_path / "pids"), cap)
    assert outcome.ending is Ending.CAPPED
    assert not any(map(is_alive, pids_in(tmp_path / "pids")))


async def test_cancellation_kills_the_run_and_frees_its_core(pool, share, tmp_path):
    async with anyio.create_task_group() as group:
        for _ in range(3):
            group.start_soon(share.call, tasks.wait_for, tmp_path / "pids", tmp_path / "never")
        await until(lambda: len(pids_in(tmp_path / "pids")) == 2)
        assert share.waiting == 1
        group.cancel_scope.cancel()
    assert not any(map(is_alive, pids_in(tmp_path / "pids")))
    assert (pool.activities(), share.waiting) == ([], 0)


async def test_cancellation_at_any_moment_leaks_nothing(share, tmp_path):
    server = psutil.Process(await share.call(os.getppid))
    files = psutil.Process().num_fds()
    for step in range(40):
        with anyio.move_on_after(step * 0.0002):
            await share.call(tasks.doze)
    assert await share.call(os.getppid) == server.pid
    await until(lambda: not server.children())
    assert psutil.Process().num_fds() <= files


async def test_the_view_shows_each_busy_core_and_follows_a_resize(pool, share, tmp_path):
    task = unmetered(tasks.wait_for, tmp_path / "pids", tmp_path / "gate")
    async with anyio.create_task_group() as group:
        for label, seconds in [("a", 7), ("b", math.inf), ("c", 9)]:
            group.start_soon(partial(share.run, task, Cap(seconds), label=label))
        await until(lambda: len(pids_in(tmp_path / "pids")) == 2)
        assert [(a.core, a.label, a.limit_s) for a in pool.activities()] == [
            (0, "a", 7),
            (1, "b", None),
        ]
        pool.resize(3)
        await until(lambda: len(pids_in(tmp_path / "pids")) == 3)
        (tmp_path / "gate").touch()
    assert pool.totals.tasks == 3


async def test_a_paused_share_is_frozen_and_gives_its_cores_to_others(pool, share, tmp_path):
    pool.resize(1)
    async with anyio.create_task_group() as group:
        group.start_soon(share.call, tasks.escape_and_wait, tmp_path / "pids", tmp_path / "gate")
        await until(lambda: len(pids_in(tmp_path / "pids")) == 2)
        share.pause()
        await until(lambda: all(map(is_frozen, pids_in(tmp_path / "pids"))))
        assert await pool.share("other").call(abs, -2) == 2
        share.resume()
        await until(lambda: not any(map(is_frozen, pids_in(tmp_path / "pids"))))
        (tmp_path / "gate").touch()
    assert share.totals.tasks == 1


async def test_a_task_run_in_slices_continues_where_it_was_frozen(pool, share):
    async with share.start(unmetered(tasks.burn, 1.0)) as handle:
        assert await handle.run_until(Cap(0.1)) is None
        assert pool.activities() == []
        assert handle.memory > 0
        first = handle.cpu_s
        assert await handle.run_until(Cap(first + 0.1)) is None
        outcome = await handle.run_until(Cap(600))
    assert outcome.value == 1.0
    assert share.totals.tasks == 1
    assert 1.0 <= share.totals.cpu_s < 1.1


async def test_a_frozen_task_is_killed_with_its_block(share, tmp_path):
    async with share.start(unmetered(tasks.spin, tmp_path / "pids")) as handle:
        await handle.run_until(Cap(0.2))
        [pid] = pids_in(tmp_path / "pids")
        await until(lambda: is_frozen(pid))
    assert not is_alive(pid)


async def test_a_tool_that_signals_its_own_group_harms_no_other_run(share, tmp_path):
    async with anyio.create_task_group() as group:
        group.start_soon(share.call, tasks.wait_for, tmp_path / "pids", tmp_path / "gate")
        await until(lambda: pids_in(tmp_path / "pids"))
        await share.run(unmetered(os.killpg, 0, signal.SIGKILL))
        (tmp_path / "gate").touch()
    assert len(pids_in(tmp_path / "pids")) == 1
