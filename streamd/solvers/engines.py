"""The engines: each is a solver with named settings.

This module imports no solver, so that anything may ask what an engine can do.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

from streamd.errors import InputError, UnfitError
from streamd.solvers.declaration import DeclaredSolver, Setting

REPAIR = "repair"
NEIGHBOURHOODS = "neighbourhoods"


@dataclass(frozen=True, slots=True)
class Engine:
    name: str
    solver: str
    settings: tuple[tuple[str, Setting], ...] = ()  # In the order of their names.
    description: str = ""

    @property
    def key(self) -> str:
        """What identifies its runs: the solver and the settings. `find_engine` reads it back."""
        settings = ",".join(f"{name}={spelt(value)}" for name, value in self.settings)
        return f"{self.solver}:{settings}" if settings else self.solver

    @property
    def flat(self) -> bool:
        """Whether it needs a flat model. One that does not is the same under every model."""
        return self.solver != REPAIR

    @property
    def complete(self) -> bool:
        """Whether, given time, it proves that there is no solution, or no better one."""
        return self.flat and self.satisfies and not self._has("use_ls_only")

    @property
    def satisfies(self) -> bool:
        """Whether it is of use without an objective."""
        return self.solver != NEIGHBOURHOODS and not self._has("use_lns_only")

    @property
    def optimises(self) -> bool:
        """Whether it takes an objective."""
        return not self._has("stop_after_first_solution")

    @property
    def enumerates(self) -> bool:
        """Whether it can list every solution."""
        return self.complete and self.optimises

    def require_able(self, *, objective: bool, every: bool = False) -> None:
        if objective and not self.optimises:
            raise UnfitError(f"{self.name} takes no objective")
        if not objective and not self.satisfies:
            raise UnfitError(f"{self.name} needs an objective")
        if every and not self.enumerates:
            raise UnfitError(f"{self.name} cannot list every solution")

    def _has(self, setting: str) -> bool:
        return bool(dict(self.settings).get(setting))


def _engine(name: str, solver: str, description: str, **settings: Setting) -> Engine:
    return Engine(name, solver, tuple(sorted(settings.items())), description)


_LEAN: dict[str, Setting] = {
    "cp_model_probing_level": 0,
    "linearization_level": 0,
    "max_presolve_iterations": 1,
    "symmetry_level": 0,
}

ENGINES = {
    engine.name: engine
    for engine in (
        _engine("cpsat", "cpsat", "CP-SAT as it comes"),
        _engine("pumpkin", "pumpkin", "Pumpkin, a lazy clause generation solver"),
        _engine("cadical", "cadical", "CaDiCaL, on an encoding as SAT"),
        _engine("cpsat-lean", "cpsat", "CP-SAT with little presolve and no LP", **_LEAN),
        _engine("cpsat-local", "cpsat", "CP-SAT's local search", **_LEAN, use_ls_only=True),
        _engine("cpsat-lp", "cpsat", "CP-SAT with a full LP", linearization_level=2),
        _engine(REPAIR, REPAIR, "Local search on Essence values, with no translation"),
        _engine(NEIGHBOURHOODS, NEIGHBOURHOODS, "CP-SAT on parts of the best solution, in turn"),
    )
}


def find_engine(name: str, declared: Sequence[DeclaredSolver] = ()) -> Engine:
    """By the user's declarations, then by the table's names, then as a key.

    Any other name is taken for a FlatZinc solver's; `registry.find_solver` knows if there is one.
    """
    for solver in declared:
        if solver.name == name:
            return (
                replace(find_engine(solver.engine), name=name)
                if solver.engine
                else Engine(name, name)
            )
    if name in ENGINES:
        return ENGINES[name]
    return _keyed(name)


@cache  # A plan asks for the engine of each of its steps, many times.
def _keyed(name: str) -> Engine:
    base, colon, settings = name.partition(":")
    if not (colon and base in ENGINES):
        return Engine(name, name)
    merged = dict(ENGINES[base].settings) | dict(map(_setting, settings.split(",")))
    engine = Engine(name, ENGINES[base].solver, tuple(sorted(merged.items())))
    return next((known for known in ENGINES.values() if known.key == engine.key), engine)


def spelt(value: Setting) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def _setting(text: str) -> tuple[str, Setting]:
    name, equals, word = (part.strip() for part in text.partition("="))
    if not (name and equals and word):
        raise InputError(f"{text!r} is no setting of an engine; write NAME=VALUE")
    try:
        value = json.loads(word)
    except ValueError:
        return name, word
    return name, value if isinstance(value, bool | int | float) else word
