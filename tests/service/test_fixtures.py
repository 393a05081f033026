"""A journal and a portfolio as the first release wrote them."""

import csv
import json
import shutil
from pathlib import Path

import pytest

from benchmarks.daemon_rig import Daemon, wait_for, write_search
from streamd.portfolio.saved import load_portfolio, load_selector
from tests.service.daemons import streamd

V1 = Path(__file__).parents[1] / "fixtures" / "v1"
RUNS = list(csv.DictReader((V1 / "runs.csv").read_text().splitlines()))


@pytest.fixture
def state(tmp_path):
    """A copy, since even a reader leaves files beside a journal."""
    shutil.copytree(V1 / "crates", tmp_path / "state" / "crates")
    return tmp_path / "state"


def runs_in(state):
    rows = csv.DictReader(streamd("runs", "--state", state).stdout.splitlines())
    return [{column: row[column] for column in RUNS[0]} for row in rows]


def test_the_journal_still_has_its_runs_and_leads_to_the_saved_members(state):
    [search] = json.loads(streamd("status", "--json", "--state", state).stdout)["searches"]
    saved = load_portfolio(state / "crates" / "portfolio")
    assert runs_in(state) == RUNS
    assert (search["state"], search["runs"]) == ("finished", len(RUNS))
    assert {tuple(member["streamliners"]) for member in search["portfolio"]} == {
        tuple(streamliner.id for streamliner in member.streamliners) for member in saved.members
    }
    assert saved.members


def test_the_search_can_be_extended(state, tmp_path):
    config = write_search(tmp_path, "crates", kinds=10, count=6, more="[search]\nmodels = 2\n")
    with Daemon(state, "--cores", 1) as daemon:
        assert "has resumed" in daemon.ready().submit(config)
        wait_for(lambda: (s := daemon.search("crates")).runs > len(RUNS) or s.message)
        assert daemon.search("crates").state == "running"
    assert runs_in(state)[: len(RUNS)] == RUNS


def test_the_portfolio_solves_a_new_instance(state, tmp_path):
    portfolio = state / "crates" / "portfolio"
    load_selector(portfolio, load_portfolio(portfolio))
    # Each scale weighs in base 10, so the readings spell out the only solution.
    (param := tmp_path / "new.param").write_text(
        "letting kinds be 3\n"
        "letting weight be [[100, 10, 1], [1, 100, 10], [10, 1, 100]]\n"
        "letting reading be [402, 24, 240]\n"
    )
    done = streamd("solve", portfolio / "spec.essence", param, "--portfolio", portfolio)
    assert "function(1-->4,2-->0,3-->2)" in "".join(done.stdout.split())
