import pytest

from streamd.runs.record import Pair, Run, RunKey, Status
from streamd.runs.runner import under

KEY = RunKey(Pair((), "m", "s"), "i", 0)


@pytest.mark.parametrize(
    ("status", "cpu_s", "limit", "cutoff", "expected"),
    [
        (Status.SAT, 3, 5, 10, (Status.SAT, 3)),
        (Status.SAT, 3, 2, 10, (Status.CAPPED, 2)),
        (Status.SAT, 3, 5, 2, (Status.TIMEOUT, 2)),
        (Status.ERROR, 3, 5, 10, (Status.ERROR, 3)),
        (Status.CAPPED, 4, 3, 10, (Status.CAPPED, 3)),
        (Status.CAPPED, 4, 4, 10, (Status.CAPPED, 4)),
        (Status.CAPPED, 4, 4.1, 10, None),
        (Status.TIMEOUT, 10, 99, 10, (Status.TIMEOUT, 10)),
        (Status.TIMEOUT, 10, 3, 10, (Status.CAPPED, 3)),
        (Status.TIMEOUT, 10, 20, 20, None),
        (Status.SAT, 3, -1, 10, (Status.CAPPED, 0)),
    ],
)
def test_a_run_answers_only_for_limits_that_it_has_seen(status, cpu_s, limit, cutoff, expected):
    answer = under(Run(KEY, status, cpu_s, limit_s=cpu_s), limit, cutoff)
    assert (answer and (answer.status, answer.cpu_s)) == expected
