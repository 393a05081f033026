"""Faults, with a real daemon. tests/runs and tests/journal have them one layer down."""

import json
import resource
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

import psutil
import pytest

from benchmarks.daemon_rig import Daemon, wait_for
from benchmarks.soak import repeats
from streamd.errors import InputError
from streamd.journal.opening import make_ready
from streamd.runs.record import Pair, Run, RunKey, Status
from streamd.service import client
from streamd.service.messages import Pause, Resume
from tests.service.daemons import is_gone, quick, runs_of, scripted, streamd


def family(daemon):
    return psutil.Process(daemon.process.pid).children(recursive=True)


def runs_more(daemon, name, count=3):
    before = daemon.search(name).runs
    wait_for(lambda: daemon.search(name).runs >= before + count)


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGTERM])
def test_a_solver_that_ignores_sigterm_and_its_setsid_child_end_with_the_daemon(tmp_path, blow):
    pids = tmp_path / "pids"
    script = f'trap "" TERM HUP; setsid sleep 1000 & echo $$ $! >> {pids}; sleep 1000'
    with Daemon(tmp_path / "state", "--cores", 1) as daemon:
        daemon.ready().submit(scripted(tmp_path, "a", script))
        stubborn = wait_for(lambda: pids.exists() and pids.read_text().split())
        everyone = family(daemon)
        assert {*map(int, stubborn)} <= {process.pid for process in everyone}
        daemon.process.send_signal(blow)
        assert daemon.process.wait(120) == (0 if blow == signal.SIGTERM else -blow)
    wait_for(lambda: all(map(is_gone, everyone)), 30)
    assert runs_of(daemon, "a") == []  # A run that a shutdown ends is no result.


def test_a_failing_solver_gets_its_status_and_its_search_fails_alone(tmp_path):
    scripts = {"error": "kill -SEGV $$", "flooded": "exec cat /dev/zero"}
    with Daemon(tmp_path / "state", "--cores", 2) as daemon:
        daemon.ready().submit(scripted(tmp_path, "bystander"))
        client.tell(daemon.folder.socket, Pause("bystander"))
        for name, script in scripts.items():
            daemon.submit(scripted(tmp_path, name, script))
            wait_for(lambda name=name: daemon.search(name).state == "failed")
            assert {run.status for run in runs_of(daemon, name)} == {name}
        client.tell(daemon.folder.socket, Resume("bystander"))
        wait_for(lambda: {core.search for core in daemon.report().busy} == {"bystander"})
    events = map(json.loads, daemon.log.read_text().splitlines())
    told = [e["search"] for e in events if e["event"].startswith("script is set aside")]
    assert told == list(scripts)


def test_the_settings_memory_limit_makes_a_memout(tmp_path):
    (settings := tmp_path / "settings.toml").write_text('memory = "200M"')
    hog = f'exec {sys.executable} -c "import time; x = b\\"x\\" * 2**28; time.sleep(1000)"'
    with Daemon(tmp_path / "state", "--cores", 1, "--settings", settings) as daemon:
        daemon.ready().submit(scripted(tmp_path, "a", hog))
        assert wait_for(lambda: runs_of(daemon, "a"))[0].status is Status.MEMOUT


def test_a_search_outlasts_its_fork_server_a_suspension_and_a_full_disk(tmp_path):
    with Daemon(tmp_path / "state", "--cores", 1) as daemon:
        daemon.ready().submit(quick(tmp_path, "a", more='cutoff = "3s"'))
        runs_more(daemon, "a")
        process = psutil.Process(daemon.process.pid)

        for server in process.children():
            server.kill()
        runs_more(daemon, "a")

        wait_for(lambda: daemon.report().busy)
        frozen = [process, *family(daemon)]
        for action in (psutil.Process.suspend, psutil.Process.resume):
            for each in frozen:
                with suppress(psutil.NoSuchProcess):
                    action(each)
            time.sleep(3.5 if action is psutil.Process.suspend else 0)  # Past the cut-off.
        runs_more(daemon, "a")

        # With this limit, every write to the journal fails as it does on a full disk.
        limits = process.rlimit(resource.RLIMIT_FSIZE)
        process.rlimit(resource.RLIMIT_FSIZE, (1, limits[1]))
        wait_for(lambda: daemon.search("a").state == "paused")
        assert "space on the disk" in daemon.search("a").message
        for each in (process, *family(daemon)):
            with suppress(psutil.NoSuchProcess):
                each.rlimit(resource.RLIMIT_FSIZE, limits)
        runs_more(daemon, "a")

    assert {run.status for run in runs_of(daemon, "a")} <= {"sat", "unsat", "capped"}
    with closing(sqlite3.connect(daemon.folder.search("a") / "journal.sqlite")) as journal:
        assert journal.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


def test_a_corrupt_and_a_newer_journal_are_refused_untouched(tmp_path):
    state = tmp_path / "state"
    corrupt, newer = (state / name / "journal.sqlite" for name in ("corrupt", "newer"))
    for path in (corrupt, newer):
        make_ready(path)
    corrupt.write_bytes(b"not a database" * 100)
    with closing(sqlite3.connect(newer)) as database:
        database.execute("PRAGMA user_version = 999")
    before = corrupt.read_bytes(), newer.read_bytes()

    with Daemon(state, "--cores", 1) as daemon:
        for name, cause in (("corrupt", "damaged"), ("newer", "upgrade streamd")):
            assert cause in daemon.ready().search(name).message
            with pytest.raises(InputError, match=cause):
                daemon.submit(scripted(tmp_path, name))
        daemon.submit(scripted(tmp_path, "sound"))
        assert [s.state for s in daemon.report().searches] == ["failed", "failed", "running"]
    assert "damaged" in streamd("status", "--state", state).stdout
    assert (corrupt.read_bytes(), newer.read_bytes()) == before


def test_a_short_soak_loses_repeats_and_leaves_nothing():
    flags = ["--kills", "4", "--cores", "1", "--budget", "6s", "--longest", "1.5", "--grace", "30"]
    done = subprocess.run(
        [sys.executable, "-m", "benchmarks.soak", *flags],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "runs lost: 0" in done.stdout


def test_the_soak_counts_a_rerun_as_a_repeat_unless_its_cap_is_larger():
    key = RunKey(Pair((), "m", "s"), "i", 0)
    capped, sat = Run(key, Status.CAPPED, 1.0, 1.0), Run(key, Status.SAT, 1.5, 2.0)
    assert [repeats(runs) for runs in ([capped, sat], [capped, capped], [sat, sat])] == [0, 1, 1]
