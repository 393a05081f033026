import os

import pytest

from streamd.toolchains import cache
from streamd.toolchains.cache import TranslationCache


class Clock:
    """A CPU clock that moves only when told to, and the meter of a run on it."""

    def __init__(self):
        self.spent = self.charged = self.highest_score = 0.0

    def spend(self, seconds):
        self.spent += seconds
        self.highest_score = max(self.highest_score, self.spent + self.charged)

    def charge(self, seconds):
        self.charged += seconds


class Slow:
    """It takes 5 s to make, 2 s to write and 1 s to read."""

    clock = None

    def __init__(self):
        Slow.clock.spend(5)

    def __getstate__(self):
        Slow.clock.spend(2)
        return "x" * 1000

    def __setstate__(self, state):
        Slow.clock.spend(1)


@pytest.fixture
def run(monkeypatch):
    monkeypatch.setattr(cache, "_cpu_time", lambda: Slow.clock.spent)

    def run(store, *key):
        clock = Slow.clock = Clock()
        assert isinstance(store.fetch(key, Slow, clock), Slow)
        return clock

    return run


def test_a_hit_scores_what_a_miss_does_and_spends_less(run, tmp_path):
    store = TranslationCache(tmp_path, 10_000)
    miss, hit = run(store, "a"), run(store, "a")
    assert (miss.spent, hit.spent) == (7, 1)
    assert miss.spent + miss.charged == hit.spent + hit.charged == 5
    assert miss.highest_score == 5


def test_another_key_or_other_code_misses(run, tmp_path, monkeypatch):
    store = TranslationCache(tmp_path, 10_000)
    run(store, "ab", "c")
    assert run(store, "a", "bc").spent == 7
    monkeypatch.setattr(cache, "code_version", lambda: "the next")
    assert run(store, "ab", "c").spent == 7


@pytest.mark.parametrize("damage", [lambda b: b[:5], lambda b: b[:-9], lambda b: b[:99] + b[98:-1]])
def test_a_damaged_entry_is_made_again(run, tmp_path, damage):
    store = TranslationCache(tmp_path, 10_000)
    run(store, "a")
    [entry] = tmp_path.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [run(store, "a").spent for _ in range(2)] == [7, 1]


def test_the_entry_used_longest_ago_makes_room(run, tmp_path):
    store = TranslationCache(tmp_path, 2500)
    run(store, "a"), run(store, "b")
    for entry in tmp_path.iterdir():
        os.utime(entry, (0, 0))
    run(store, "a"), run(store, "c")
    assert sum(entry.stat().st_size for entry in tmp_path.iterdir()) <= 2500
    assert [run(store, key).spent for key in "acb"] == [1, 1, 7]


def test_a_folder_that_cannot_be_written_costs_the_run_nothing(run, tmp_path):
    (tmp_path / "file").touch()
    clock = run(TranslationCache(tmp_path / "file", 10_000), "a")
    assert clock.spent + clock.charged == 5
