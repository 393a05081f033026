"""A checker of curricula that shares no code with streamd."""

import re
from collections import Counter


def _lettings(text):
    parts = re.split(r"letting\s+(\w+)\s+be", re.sub(r"\$.*", "", text))[1:]
    return {
        name: [int(number) for number in re.findall(r"-?\d+", value)]
        for name, value in zip(parts[::2], parts[1::2], strict=True)
    }


def _pairs(numbers):
    return list(zip(numbers[::2], numbers[1::2], strict=True))


def check_bacp(parameters, solution):
    """Assert that a solution's text solves the BACP instance in a parameter file's text."""
    given = _lettings(parameters)
    courses, periods = (range(1, given[name][0] + 1) for name in ("n_courses", "n_periods"))
    assigned = _pairs(_lettings(solution)["curr"])
    period_of = dict(assigned)
    assert sorted(course for course, _ in assigned) == list(courses)
    assert set(period_of.values()) <= set(periods)
    for before, after in _pairs(given["prerequisite"]):
        assert period_of[before] < period_of[after]
    loads, counts = Counter(), Counter(period_of.values())
    for course, load in _pairs(given["course_load"]):
        loads[period_of[course]] += load
    for name, totals in ("load", loads), ("courses", counts):
        [least], [most] = given[f"{name}_per_period_lb"], given[f"{name}_per_period_ub"]
        assert all(least <= totals[period] <= most for period in periods)
