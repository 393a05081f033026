import csv
import subprocess
import sys

import pytest

from streamd.journal.journal import open_journal
from streamd.runs.record import Pair, Run, RunKey, Status

pytestmark = pytest.mark.anyio


def streamd_runs(state, *names):
    command = [sys.executable, "-m", "streamd", "runs", "--state", state, *names]
    return subprocess.run(command, capture_output=True, text=True)


def run(instance):
    return Run(RunKey(Pair(("x.odd", "y.even"), "m", "cpsat"), instance, 3), Status.CAPPED, 2.5, 2)


async def test_runs_are_listed_while_their_search_is_writing(tmp_path):
    async with open_journal(tmp_path / "one") as one, open_journal(tmp_path / "two") as two:
        await one.add_runs(run('a, "b"'))
        await two.add_runs(run("=1+1\x1b[2J"))
        first, second = csv.DictReader(streamd_runs(tmp_path).stdout.splitlines())
        [chosen] = csv.DictReader(streamd_runs(tmp_path, "two").stdout.splitlines())
    assert list(first.values())[:9] == [
        *("one", "x.odd+y.even", "m", "cpsat", 'a, "b"', "3", "capped", "2.5000", "2.0000")
    ]
    assert second == chosen
    assert second["instance"] == r"'=1+1\x1b[2J"


async def test_an_unknown_search_is_refused_with_the_names_of_the_others(tmp_path):
    async with open_journal(tmp_path / "one"):
        refused = streamd_runs(tmp_path, "../one")
    assert (refused.returncode, refused.stdout) == (2, "")
    assert "it has one" in refused.stderr


def test_a_folder_without_searches_is_refused(tmp_path):
    refused = streamd_runs(tmp_path / "absent")
    assert refused.returncode == 2
    assert "holds no search" in refused.stderr
