"""Solvers that misbehave are shell scripts here."""

import json
import os
import signal
import subprocess
import sys

import pytest

from streamd.errors import FloodError, InputError, KilledError, ToolError
from streamd.flat.flatzinc import Dialect
from streamd.flat.model import FlatModel
from streamd.solvers.declaration import DeclaredSolver
from streamd.solvers.protocol import Query
from streamd.solvers.registry import find_solver
from streamd.solvers.scratch import scratch_folder
from tests.solvers.brute import add_variable, solved

SOLUTION = r"echo 'ints = array1d(1..2, [3,\n-4]);\n----------'"


def two_integers():
    model = FlatModel()
    add_variable(model, range(-5, 5))
    add_variable(model, range(-5, 5))
    return model


def script(tmp_path, body, flags=("-a",)):
    body = body.replace("echo '", "printf -- '%b\\n' '")
    declared = DeclaredSolver("fake", ("sh", "-c", body, "fake"), flags=flags)
    return find_solver("fake", [declared], tmp_path / "scratch")


def test_a_solution_may_span_lines_among_comments(tmp_path):
    solver = script(tmp_path, f"echo '% ints = [0, 0];'; {SOLUTION}")
    assert solved(solver, two_integers()) == [(3, -4)]
    assert not list((tmp_path / "scratch").iterdir())


def test_a_repeated_solution_counts_once(tmp_path):
    solver = script(tmp_path, f"{SOLUTION}; {SOLUTION}; echo '=========='")
    assert solved(solver, two_integers(), every=True) == [(3, -4)]


@pytest.mark.parametrize(
    ("body", "complaint"),
    [
        ("true", "without a verdict"),
        ("echo '=====UNSATISF'", "printed '=====UNSATISF'"),
        ("echo '=====UNKNOWN====='", "without a verdict"),
        ("echo '=====ERROR====='", "ERROR"),
        ("echo '=========='", "without a solution or a verdict"),
        ("echo 'ints = array1d(1..2, [3]);\\n----------'", "incomplete solution"),
        ("echo 'ints = array1d(1..2, [3, 4]);'", "without a verdict"),
        ("echo '=====UNSATISFIABLE====='; exit 3", "status 3"),
        (f"{SOLUTION}; echo '=====UNSATISFIABLE====='", "and then that there is none"),
        (SOLUTION, "without a verdict"),
    ],
)
def test_output_that_is_cut_short_or_odd_is_an_error_and_never_unsat(tmp_path, body, complaint):
    with pytest.raises(ToolError, match=complaint):
        solved(script(tmp_path, body), two_integers(), every=True)


def test_a_failure_shows_the_command_and_the_end_of_its_output(tmp_path):
    with pytest.raises(ToolError) as raised:
        solved(script(tmp_path, "echo 'no \\033[2Jlicence' >&2; exit 1"), two_integers())
    assert "model.fzn" in str(raised.value)
    assert str(raised.value).endswith("no [2Jlicence")


def test_a_solver_that_is_killed_has_not_failed(tmp_path):
    with pytest.raises(KilledError):
        solved(script(tmp_path, "kill -9 $$"), two_integers())


def test_endless_output_is_stopped(tmp_path):
    with pytest.raises(FloodError):
        solved(script(tmp_path, "exec cat /dev/zero"), two_integers())


@pytest.mark.parametrize(
    ("flags", "expected"), [(("-f", "-r", "-t"), ["-f", "-r", "8", "-t", "1500"]), ((), [])]
)
def test_only_the_declared_flags_are_passed(tmp_path, flags, expected):
    solver = script(tmp_path, f"""echo "$@" > '{tmp_path}/words'; {SOLUTION}""", flags)
    solver.solve(two_integers(), Query(seed=7, seconds=1.5), id)
    assert (tmp_path / "words").read_text().split()[:-1] == expected


def write_configuration(folder):
    (folder / "lib").mkdir()
    (folder / "lib/fzn_all_different_int.mzn").write_text(
        "predicate fzn_all_different_int(array[int] of var int: x);"
    )
    (folder / "lib/fzn_table_int.mzn").write_text(
        "% predicate table_int(array[int] of var int: x, array[int] of int: t);\n"
        "predicate fzn_table_int(array[int] of var int: x, array[int, int] of int: t) = true;"
    )
    (folder / "run me").touch(0o755)
    fields = {"id": "org.own.abacus", "version": "1,]", "executable": "run me", "mznlib": "lib"}
    (folder / "own.msc").write_text(json.dumps(fields)[:-1] + ', "stdFlags": ["-r",],}')
    return folder / "own.msc"


def test_a_configuration_gives_the_program_its_flags_and_its_native_globals(tmp_path):
    solver = find_solver(str(write_configuration(tmp_path)))
    assert solver.command == (str(tmp_path.resolve() / "run me"),)
    assert (solver.flags, solver.version()) == ({"-r"}, "1,]")
    assert solver.dialect == Dialect(all_different="fzn_all_different_int")


def test_a_configuration_on_minizincs_path_is_found_by_its_id(tmp_path, monkeypatch):
    write_configuration(tmp_path)
    monkeypatch.setenv("MZN_SOLVER_PATH", str(tmp_path))
    assert find_solver("abacus").version() == "1,]"


def test_a_broken_configuration_is_named_with_its_line(tmp_path):
    (tmp_path / "own.msc").write_text('{\n"id" 3}')
    with pytest.raises(InputError, match=r"own\.msc:2:6"):
        find_solver(str(tmp_path / "own.msc"))


def test_a_missing_program_is_named_with_where_to_get_it(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(ToolError, match=r"fzn-gecode.*not on PATH.*`flatzinc`"):
        find_solver("gecode")


@pytest.mark.parametrize(
    ("declared", "complaint"),
    [
        ((), "there is no solver 'own'; choose from cpsat, pumpkin"),
        ([DeclaredSolver("own")], "needs a `command` or an `msc`"),
        ([DeclaredSolver("own", ("sh",), globals=("alldiff",))], "'alldiff' among its `globals`"),
    ],
)
def test_a_solver_that_is_unknown_or_badly_declared_is_bad_input(declared, complaint):
    with pytest.raises(InputError, match=complaint):
        find_solver("own", declared)


def test_the_scratch_of_a_killed_run_is_swept_and_that_of_a_living_one_is_not(tmp_path):
    code = (
        "import pathlib, sys; from streamd.solvers.scratch import scratch_folder\n"
        "with scratch_folder(pathlib.Path(sys.argv[1])) as it: print(it, flush=True); input()"
    )
    command = [sys.executable, "-c", code, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as run:
        theirs = run.stdout.readline().strip()
        with scratch_folder(tmp_path):
            assert os.path.isdir(theirs)
        run.send_signal(signal.SIGKILL)
    with scratch_folder(tmp_path) as ours:
        assert list(tmp_path.iterdir()) == [ours]
