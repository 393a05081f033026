import os
import signal
import subprocess
import sys
from pathlib import Path

import anyio
import psutil
import pytest

from streamd.errors import FloodError, KilledError
from streamd.runs.cap import Cap
from streamd.runs.limits import Limits
from streamd.runs.outcome import Ending
from streamd.runs.pool import Pool, unmetered
from tests.runs import tasks
from tests.runs.tasks import is_alive, pids_in, until

pytestmark = pytest.mark.anyio

OWNER = """
import sys, time, anyio
from functools import partial
from streamd.runs.pool import Pool
from tests.runs import tasks

async def main(pids, gate):
    async with Pool(1) as pool:
        pool.share("still warming", partial(time.sleep, 600))
        await pool.share().call(tasks.escape_and_wait, pids, gate)

anyio.run(main, *sys.argv[1:])
"""


async def test_a_crash_is_reported_with_its_last_words_made_printable(share):
    outcome = await share.run(unmetered(tasks.die, signal.SIGSEGV, "bad\n\x1b[2Jclause"))
    assert outcome.ending is Ending.CRASHED
    assert outcome.detail == "it crashed (Segmentation fault): bad [2Jclause"


@pytest.mark.parametrize("leave", [os._exit, sys.exit])
async def test_exit_status_zero_is_not_an_answer(share, leave):
    assert (await share.run(unmetered(leave, 0))).ending is Ending.CRASHED


async def test_endless_output_is_stopped(share):
    assert (await share.run(unmetered(tasks.flood), Cap(60))).ending is Ending.FLOODED


async def test_a_task_that_only_polls_is_stalled(pool, share):
    pool.limits = Limits(stall_s=1)
    assert (await share.run(unmetered(tasks.doze), Cap(60))).ending is Ending.STALLED


async def test_a_parent_waiting_for_a_busy_child_is_not_stalled(pool, share):
    pool.limits = Limits(stall_s=0.3)
    outcome = await share.run(unmetered(tasks.in_subprocess, "while True: pass"), Cap(0.6))
    assert outcome.ending is Ending.CAPPED


async def test_a_run_that_is_kept_off_the_cpu_neither_stalls_nor_times_out(pool, share):
    pool.limits = Limits(stall_s=0.3)
    outcome = await share.run(unmetered(tasks.suspended, 1.0), Cap(0.5))
    assert outcome.ending is Ending.RETURNED
    assert outcome.wall_s > 0.5


async def test_the_memory_limit_counts_children(pool, share):
    pool.limits = Limits(memory=64 * 2**20)
    code = "import time; heap = b'x' * 2**27; time.sleep(600)"
    assert (await share.run(unmetered(tasks.in_subprocess, code))).ending is Ending.MEMOUT


async def test_a_failed_allocation_is_a_memout(share):
    assert (await share.run(unmetered(bytearray, 2**60))).ending is Ending.MEMOUT


@pytest.mark.parametrize(
    ("error", "ending"), [(FloodError, Ending.FLOODED), (KilledError, Ending.KILLED)]
)
async def test_a_toolchain_can_report_what_befell_its_outside_solver(share, error, ending):
    assert (await share.run(unmetered(tasks.fail, error("why")))).ending is ending


async def test_a_full_disk_is_told_from_a_crash(share):
    outcome = await share.run(unmetered(Path("/dev/full").write_text, "x"))
    assert outcome.ending is Ending.DISK_FULL


@pytest.mark.parametrize("generations_up", [0, 1, 2], ids=["worker", "server", "guardian"])
async def test_a_run_killed_from_outside_leaves_nothing_and_is_run_again(
    share, tmp_path, generations_up
):
    pids, gate = tmp_path / "pids", tmp_path / "gate"

    async def kill():
        await until(lambda: len(pids_in(pids)) == 2)
        _, worker = first = pids_in(pids)
        line = [psutil.Process(worker), *psutil.Process(worker).parents()]
        line[generations_up].kill()
        await until(lambda: not any(map(is_alive, first)))
        gate.touch()

    async with anyio.create_task_group() as group:
        group.start_soon(kill)
        answered_by = await share.call(tasks.escape_and_wait, pids, gate)
    assert answered_by in pids_in(pids)[2:]


async def test_an_idle_server_that_died_is_restarted(share):
    server = await share.call(os.getppid)
    os.kill(server, signal.SIGKILL)
    assert await share.call(os.getppid) != server


async def test_a_task_that_is_always_killed_is_given_up(share):
    outcome = await share.run(unmetered(tasks.die, signal.SIGKILL))
    assert (outcome.ending, outcome.detail) == (Ending.KILLED, "it was killed by SIGKILL")


async def test_closing_the_pool_leaves_nothing(tmp_path):
    async with Pool(1) as pool:
        share = pool.share()
        server = psutil.Process(await share.call(os.getppid))
        started = [server.pid, server.ppid()]
        await share.call(tasks.escape, tmp_path / "pids")
    await until(lambda: not any(map(is_alive, started + pids_in(tmp_path / "pids"))), 2)


@pytest.mark.parametrize("kill", [os.kill, os.killpg])
async def test_nothing_outlives_a_killed_owner_by_two_seconds(tmp_path, kill):
    command = [sys.executable, "-c", OWNER, tmp_path / "pids", tmp_path / "never"]
    with subprocess.Popen(command, cwd=Path(__file__).parents[2], process_group=0) as owner:
        try:
            await until(lambda: len(pids_in(tmp_path / "pids")) == 2)
            family = [each.pid for each in psutil.Process(owner.pid).children(recursive=True)]
        finally:
            kill(owner.pid, signal.SIGKILL)
    assert set(pids_in(tmp_path / "pids")) < set(family)
    await until(lambda: not any(map(is_alive, family)), 2)
