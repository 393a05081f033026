import pytest

from streamd.errors import InputError
from streamd.instances.grading import Panel, outcome_of
from streamd.instances.progress import Outcome, explain, tally
from streamd.instances.settings import InstanceSettings, Window
from streamd.runs.record import Pair, Run, RunKey, Status
from streamd.runs.runner import under

WINDOW = Window(1.0, 10.0)
GRADERS = [Pair((), "m", "a"), Pair((), "m", "b")]
KEY = RunKey(Pair((), "m", "s"), "i", 0)


@pytest.mark.parametrize(
    ("status", "cpu_s", "translate_s", "outcome"),
    [
        (Status.SAT, 0.99, 0.1, Outcome.TOO_EASY),
        (Status.SAT, 1.0, 0.1, Outcome.ACCEPTED),
        (Status.SAT, 10.01, 0.1, Outcome.TOO_HARD),
        (Status.CAPPED, 10.0, 0.1, Outcome.TOO_HARD),
        (Status.TIMEOUT, 10.0, 10.0, Outcome.TOO_LARGE),
        (Status.CAPPED, 3.0, 0.1, Outcome.CUT_SHORT),
        (Status.MEMOUT, 5.0, 5.0, Outcome.TOO_LARGE),
        (Status.UNSAT, 5.0, 0.1, Outcome.UNSAT),
        (Status.WRONG, 5.0, 0.1, Outcome.FAILED),
        (Status.ERROR, 5.0, 0.1, Outcome.FAILED),
    ],
)
def test_only_a_checked_solution_in_the_window_is_accepted(status, cpu_s, translate_s, outcome):
    assert outcome_of(Run(KEY, status, cpu_s, min(cpu_s, 10.0), translate_s), WINDOW) is outcome


class BySolver:
    def __init__(self, **seconds):
        self.seconds, self.caps = seconds, []

    async def run(self, key, cap):
        self.caps.append(cap.seconds)
        return under(Run(key, Status.SAT, self.seconds[key.pair.solver], 1e9), cap.seconds, 1e9)


@pytest.mark.anyio
@pytest.mark.parametrize(
    ("first", "rival", "outcome", "caps"),
    [
        (3.0, 500.0, Outcome.ACCEPTED, [10.0, 1.0]),
        (3.0, 0.2, Outcome.TOO_EASY, [10.0, 1.0]),
        (500.0, 3.0, Outcome.TOO_HARD, [10.0, 1.0]),
        (0.2, 3.0, Outcome.TOO_EASY, [10.0]),
    ],
)
async def test_an_instance_that_a_rival_finds_trivial_is_too_easy(first, rival, outcome, caps):
    runner = BySolver(a=first, b=rival)
    assert (await Panel(runner, GRADERS, 0).grade("i", WINDOW)).outcome is outcome
    assert runner.caps == caps


@pytest.mark.anyio
async def test_a_rival_that_upsets_the_leader_times_the_next_instance():
    runner = BySolver(a=50.0, b=0.2)
    panel = Panel(runner, GRADERS, 0)
    panel.note(await panel.grade("i", WINDOW))
    runner.seconds["b"] = 2.0
    grade = await panel.grade("j", WINDOW)
    assert (grade.outcome, grade.by.solver, grade.cpu_s) == (Outcome.ACCEPTED, "b", 2.0)


@pytest.mark.parametrize(
    ("settings", "cpu_budget", "window"),
    [
        ({}, 1200, Window(0.4, 4)),
        ({}, 4 * 86400 * 30, Window(10, 300)),  # The paper's budget gives the paper's window.
        ({}, 10, Window(0.1, 1)),
        ({"min_time": 5}, 1200, Window(5, 50)),
        ({"max_time": 20}, 1200, Window(2, 20)),
    ],
)
def test_the_default_window_follows_from_the_budget(settings, cpu_budget, window):
    assert InstanceSettings(**settings).window(cpu_budget) == window


@pytest.mark.parametrize(
    "settings",
    [
        {"min_time": 5, "max_time": 1},
        {"max_time": 0},
        {"test_min_time": 5},
        {"test_min_time": 9, "test_max_time": 9},
        {"train": 0},
        {"share": 1.0},
        {"ranges": {"n": (5, 1)}},
        {"densities": {"r": (0.5, 2)}},
    ],
)
def test_impossible_settings_are_refused(settings):
    with pytest.raises(InputError):
        InstanceSettings(**settings)


def test_a_shortfall_gives_the_counts_and_the_setting_for_the_commonest_cause():
    outcomes = [Outcome.ACCEPTED, Outcome.TOO_EASY, *[Outcome.TOO_HARD] * 3]
    message = explain(tally(4, WINDOW, outcomes), 0, exhausted=False, failure="")
    assert "1 of 4" in message
    assert "1 too easy, 3 too hard, 0 unsat, 0 too large" in message
    assert "raise --max-time" in message
