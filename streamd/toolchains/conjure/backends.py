"""The solvers behind Savile Row. A new one is a line in the table."""

from dataclasses import dataclass

from streamd.errors import InputError


@dataclass(frozen=True, slots=True)
class Backend:
    program: str
    flags: str  # Savile Row's; the last one takes the solver's path.
    options: str  # The solver's, with a place for the seed.
    unsat: str  # The line that proves it, in the solver's output or in the statistics.
    optimal: str | None = None  # Likewise; None where Savile Row itself drives the optimisation.
    statuses: tuple[int, ...] = (0,)  # How the solver exits when all is well.


_FLATZINC = ("=====UNSATISFIABLE=====", "==========")
_DIMACS = ("s UNSATISFIABLE", None, (10, 20))

BACKENDS = {
    "chuffed": Backend("fzn-chuffed", "-chuffed -chuffed-bin", "--rnd-seed {}", *_FLATZINC),
    "gecode": Backend("fzn-gecode", "-gecode -gecode-bin", "-r {}", *_FLATZINC),
    "or-tools": Backend("fzn-cp-sat", "-or-tools -or-tools-bin", "-p 1 -r {}", *_FLATZINC),
    "minion": Backend("minion", "-minion -minion-bin", "-randomseed {}", "SolverSolutionsFound:0"),
    "cadical": Backend("cadical", "-sat -sat-family cadical -satsolver-bin", "--seed={}", *_DIMACS),
    "kissat": Backend("kissat", "-sat -sat-family kissat -satsolver-bin", "--seed={}", *_DIMACS),
    "z3": Backend("z3", "-smt -z3 -z3-bin", "smt.random_seed={}", "unsat", None, (0, 1)),
}


def backend_named(name: str) -> Backend:
    if name not in BACKENDS:
        raise InputError(
            f"the conjure toolchain has no solver {name!r}; choose from {', '.join(BACKENDS)}"
        )
    return BACKENDS[name]
