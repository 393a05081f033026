import os
import signal
from functools import partial

import anyio
import pytest
from structlog.testing import capture_logs

from streamd.essence.source import Source
from streamd.journal.reader import JournalReader
from streamd.journal.records import SPEC, StoredInstance
from streamd.journal.runner import PATIENCE, JournalledRunner
from streamd.runs.cap import Cap
from streamd.runs.limits import Limits
from streamd.runs.pool import Pool
from streamd.runs.record import Pair, Run, RunKey, Status
from streamd.streamliners.candidate import Streamliner
from tests.journal.fake_toolchain import FakeToolchain
from tests.runs.tasks import is_alive, pids_in, until

pytestmark = pytest.mark.anyio


def key(model, *, solver="good", seed=0, streamliners=()):
    return RunKey(Pair(streamliners, model, solver), "a", seed)


@pytest.fixture
async def pool():
    async with Pool(2) as pool:
        yield pool


@pytest.fixture
async def resume(journal, pool, tmp_path):
    await journal.put(SPEC, Source("s", "SPEC"))
    await journal.add_instances([StoredInstance("a", Source("a", "PARAM"))])
    share = pool.share(preload=partial(FakeToolchain, tmp_path))  # So that no run imports it.
    return lambda cutoff=600: JournalledRunner(
        journal, share, FakeToolchain(tmp_path), cutoff=cutoff
    )


@pytest.fixture
def solved(tmp_path):
    return lambda: pids_in(tmp_path / "solved")


async def test_a_job_is_made_from_the_journal_and_committed_before_it_returns(resume, journal):
    await journal.add_streamliners([Streamliner("x.odd", "ODD")])
    run = await resume().run(key("echo", seed=5, streamliners=("x.odd",)), Cap(9))
    assert (run.status, run.detail) == (Status.UNSAT, "SPEC PARAM ODD 5")
    with JournalReader(journal.folder) as reader:
        assert list(reader.runs()) == [run]


async def test_a_finished_run_is_not_repeated_after_a_resume(resume, solved):
    first = await resume().run(key("cached 4"), Cap(9))
    assert await resume().run(key("cached 4"), Cap(8)) == first
    assert (await resume().run(key("cached 4"), Cap(3))).status is Status.CAPPED
    assert len(solved()) == 1


async def test_a_capped_run_is_repeated_only_for_a_larger_cap(resume, journal, solved):
    runner, slow = resume(), key("burn 600")
    assert (await runner.run(slow, Cap(0.1))).status is Status.CAPPED
    assert (await runner.run(slow, Cap(0.05))).cpu_s == 0.05
    assert (runner.started, runner.reused, len(solved())) == (1, 1, 1)
    await runner.run(slow, Cap(journal.result(slow).cpu_s + 0.1))
    assert len(solved()) == 2


async def test_only_the_cutoff_makes_a_timeout(resume, journal):
    run = await resume(cutoff=0.1).run(key("burn 600"), Cap(600))
    assert (run.status, run.limit_s) == (Status.TIMEOUT, 0.1)
    assert journal.result(run.key).status is Status.TIMEOUT


async def test_a_run_in_flight_is_capped_when_its_rival_finishes(resume, journal, solved):
    runner, cap = resume(), Cap(600)
    async with anyio.create_task_group() as group:
        group.start_soon(runner.run, key("burn 600"), cap)
        [loser] = await until(solved)
        winner = await runner.run(key("burn 0.1"), Cap(600))
        cap.lower(2 * winner.cpu_s)
    recorded = journal.result(key("burn 600"))
    assert (recorded.status, recorded.limit_s) == (Status.CAPPED, 2 * winner.cpu_s)
    assert recorded.cpu_s >= recorded.limit_s
    assert not is_alive(loser)


async def test_a_repeat_is_dropped_once_its_cap_falls_to_what_is_known(resume, journal, solved):
    known = Run(key("gated"), Status.CAPPED, 5.0, 5.0)
    await journal.add_runs(known)
    cap = Cap(600)

    async def lower():
        await until(solved)
        cap.lower(5)

    async with anyio.create_task_group() as group:
        group.start_soon(lower)
        assert await resume().run(known.key, cap) == known
    assert list(journal.runs()) == [known]


async def test_identical_requests_share_one_process(resume, solved):
    runner = resume()
    async with anyio.create_task_group() as group:
        for _ in range(4):
            group.start_soon(runner.run, key("burn 0.05"), Cap(9))
    assert len(solved()) == 1


async def test_a_model_is_prepared_once_and_no_run_pays_for_it(resume, journal, tmp_path):
    runner = resume()
    async with anyio.create_task_group() as group:
        for seed in range(3):
            group.start_soon(runner.run, key("slow to prepare", seed=seed), Cap(0.25))
    assert [run.status for run in journal.runs()] == [Status.SAT] * 3
    assert len(pids_in(tmp_path / "prepared")) == 1


async def test_a_ready_model_takes_one_process(resume, journal, pool, tmp_path):
    toolchain = FakeToolchain(tmp_path, has_ready_models=True)
    run = await JournalledRunner(journal, pool.share(), toolchain).run(key("burn 0"), Cap(60))
    assert (run.status, pool.totals.tasks) == (Status.SAT, 1)


@pytest.mark.parametrize(
    ("model", "status", "cause"),
    [
        ("crash", Status.ERROR, "Segmentation fault"),
        ("unpreparable", Status.ERROR, "no such model"),
        ("hang", Status.STALLED, "no CPU"),
        ("flood", Status.FLOODED, "output"),
        ("hog", Status.MEMOUT, "memory"),
        ("huge", Status.MEMOUT, "too many variables"),
        ("wrong", Status.WRONG, "line 3 is false"),
    ],
)
async def test_each_fault_has_its_own_status_and_cause(resume, journal, pool, model, status, cause):
    pool.limits = Limits(stall_s=0.5 if model == "hang" else 60)
    run = await resume().run(key(model), Cap(9))
    assert run.status is status
    assert cause in run.detail
    assert journal.result(run.key) == run


async def test_a_cancelled_run_is_no_result(resume, journal, solved):
    async with anyio.create_task_group() as group:
        group.start_soon(resume().run, key("gated"), Cap(9))
        await until(solved)
        group.cancel_scope.cancel()
    assert list(journal.runs()) == []


async def test_a_run_killed_from_outside_is_no_result_and_is_repeated(
    resume, journal, solved, tmp_path
):
    async with anyio.create_task_group() as group:
        group.start_soon(resume().run, key("gated"), Cap(9))
        [first] = await until(solved)
        os.kill(first, signal.SIGTERM)
        await until(lambda: len(solved()) == 2)
        (tmp_path / "gate").touch()
    assert [run.status for run in journal.runs()] == [Status.SAT]


async def test_a_solver_that_always_fails_is_set_aside_until_a_resume(resume, solved, tmp_path):
    (tmp_path / "broken").touch()
    runner = resume()
    with capture_logs() as logs:
        for seed in range(2 * PATIENCE):
            run = await runner.run(key("quick", solver="flaky", seed=seed), Cap(9))
            assert run.status is Status.ERROR
    assert len(solved()) == PATIENCE
    assert [entry["event"] for entry in logs] == [runner.set_aside["flaky"]]
    assert "a library is missing" in runner.set_aside["flaky"]
    assert (await runner.run(key("quick"), Cap(9))).status is Status.SAT
    (tmp_path / "broken").unlink()
    assert (await resume().run(key("quick", solver="flaky"), Cap(9))).status is Status.SAT


@pytest.mark.parametrize("models", [["quick"] + ["crash"] * PATIENCE, ["huge"] * PATIENCE])
async def test_failures_of_one_model_do_not_condemn_the_solver(resume, models):
    runner = resume()
    for seed, model in enumerate(models):
        await runner.run(key(model, seed=seed), Cap(9))
    assert runner.set_aside == {}


async def test_a_run_that_meets_a_full_disk_waits_and_is_no_error(resume, journal, tmp_path):
    runner = resume()
    (tmp_path / "full").touch()
    async with anyio.create_task_group() as group:
        group.start_soon(runner.run, key("quick"), Cap(9))
        assert "No space left" in await until(lambda: runner.blocked)
        (tmp_path / "full").unlink()
    assert runner.blocked is None
    assert [run.status for run in journal.runs()] == [Status.SAT]


async def test_no_run_starts_while_the_journal_cannot_be_written(resume, solved, full_disk):
    runner = resume()
    await runner.run(key("quick", seed=0), Cap(9))
    async with anyio.create_task_group() as group:
        with full_disk():
            group.start_soon(runner.run, key("quick", seed=1), Cap(9))
            await until(lambda: runner.blocked)
            group.start_soon(runner.run, key("quick", seed=2), Cap(9))
            await anyio.sleep(0.3)
            assert len(solved()) == 2
    assert len(solved()) == 3
