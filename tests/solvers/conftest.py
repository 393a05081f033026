import pytest

from streamd.solvers.registry import find_solver, installed_solvers, solver_names


@pytest.fixture(params=solver_names())
def solver(request):
    if request.param not in installed_solvers():
        pytest.skip(f"fzn-{request.param} is not on PATH")
    return find_solver(request.param)
