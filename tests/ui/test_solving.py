import pytest

from streamd.errors import Exit, ToolError
from streamd.essence.core import Objective
from streamd.ui.solving import Listener
from streamd.ui.solving_children import Ended, Solution

LEAST = Objective(minimising=True, value=None)


def follow(reports, objective=None, every=False):
    return Listener(objective, every, as_json=True, streamlined=False).follow(reports, racers=2)


def test_a_race_goes_on_without_a_solver_that_fails(capsys):
    assert follow([("a", ToolError("it broke")), ("b", Solution("b's"))]) is Exit.DONE
    assert capsys.readouterr() == ("b's\n", "streamd: going on without a: it broke\n")


def test_a_race_in_which_every_solver_fails_is_a_failure_and_not_unsat():
    with pytest.raises(ToolError, match="last"):
        follow([("a", ToolError("first")), ("b", ToolError("last"))])


def test_all_under_an_objective_prints_each_improvement_of_either_solver(capsys):
    steps = [("a", 9), ("b", 5), ("a", 7), ("a", 5), ("a", 2)]
    reports = [(solver, Solution(f"{solver}{cost}", cost)) for solver, cost in steps]
    assert follow([*reports, ("a", Ended(settled=True))], LEAST, every=True) is Exit.DONE
    assert capsys.readouterr().out.split() == ["a9", "b5", "a2"]


@pytest.mark.parametrize("earlier", [[], [("b", Solution("worse", 4))]])
def test_a_proof_that_a_checked_solution_refutes_is_a_failure(earlier):
    with pytest.raises(ToolError, match="b ruled out a solution"):
        follow([*earlier, ("a", Solution("better", 3)), ("b", Ended(settled=True))], LEAST)


def test_an_unfinished_list_of_solutions_is_status_3(capsys):
    assert follow([("a", Solution("one"))], every=True) is Exit.LIMIT
    assert "1 solution, and there may be more" in capsys.readouterr().err


def test_ctrl_c_keeps_the_best_so_far(capsys):
    def reports():
        yield "a", Solution("so far", 3)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        follow(reports(), LEAST)
    assert capsys.readouterr().out == "so far\n"
