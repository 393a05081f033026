from streamd.runs.limits import StallClock


def looks_until_stalled(cpu_per_look, *, elapsed_s=0.25, asleep=True):
    clock = StallClock(limit_s=10)
    looks = range(1, 1000)
    return next(
        (n for n in looks if clock.stalled(elapsed_s, n * cpu_per_look, asleep=asleep)), None
    )


def test_a_sleeping_tree_stalls_at_the_limit_even_if_it_polls():
    assert looks_until_stalled(0) == looks_until_stalled(0.001) == 40


def test_a_tree_that_works_between_naps_never_stalls():
    assert looks_until_stalled(0.025) is None


def test_a_tree_starved_of_cpu_never_stalls():
    assert looks_until_stalled(0, asleep=False) is None


def test_a_night_in_suspend_is_no_stall():
    assert not StallClock(limit_s=10).stalled(8 * 3600, 0, asleep=True)
