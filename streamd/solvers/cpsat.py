"""CP-SAT, from OR-Tools, through `cp_model_helper`, since `cp_model` imports pandas."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any

from streamd.errors import InputError, ToolError, UnfitError
from streamd.flat.model import FlatModel
from streamd.flat.rewriting import objective_below
from streamd.solvers.cpsat_proto import forbid, proto_of
from streamd.solvers.engines import ENGINES, Engine, spelt
from streamd.solvers.protocol import Found, Query
from streamd.solvers.ranges import WIDEST, require_fit

if TYPE_CHECKING:
    from ortools.sat.python.cp_model_helper import CpModelProto, SatParameters

_EXACT_DOUBLES = 2**53
_REPEATS = 300  # In a row, before a listing starts afresh with the known solutions forbidden.
# What decides the meaning of a verdict, or belongs to the run rather than the engine.
_RESERVED = (
    *("absolute_gap_limit", "relative_gap_limit", "enumerate_all_solutions", "random_seed"),
    *("fix_variables_to_their_hinted_value", "max_time_in_seconds", "catch_sigint_signal"),
    *("log_search_progress", "debug_max_num_presolve_operations"),
)


@dataclass(frozen=True, slots=True)
class CpSat:
    engine: Engine = ENGINES["cpsat"]

    largest_integer = WIDEST

    def __post_init__(self) -> None:
        if self.engine.name not in ENGINES or self.engine != ENGINES[self.engine.name]:
            _parameters(self.engine, Query())  # A wrong setting is refused before any run.

    @property
    def name(self) -> str:
        return self.engine.name

    def version(self) -> str:
        return str(import_module("ortools").__version__)

    def preload(self) -> None:
        CpSat().solve(FlatModel(), Query(), id)  # The first solve builds protobuf's descriptors.

    def solve(self, model: FlatModel, query: Query, found: Found) -> bool:
        self.engine.require_able(objective=model.minimise is not None, every=query.every)
        require_fit(model, self)
        deadline = time.monotonic() + (math.inf if query.seconds is None else query.seconds)
        # The hints may be a solution that costs `below`, and is of use only if it is allowed.
        below = query.below + 1 if query.hints and query.below is not None else query.below
        proto = proto_of(objective_below(model, below))
        if query.hints:
            hints = {
                var: min(max(value, model.lower[var]), model.upper[var])
                for var, value in query.hints.items()
            }
            proto.solution_hint.vars.extend(list(hints))
            proto.solution_hint.values.extend(list(hints.values()))
        parameters = _parameters(self.engine, query)
        search = _Search(model, query, found)
        while True:
            parameters.max_time_in_seconds = max(deadline - time.monotonic(), 1e-3)
            settled = search.run(proto, parameters)
            if settled or search.repeats < _REPEATS:
                break
            if not model.outputs:
                return True
            forbid(proto, model.outputs, search.unforbidden)
            search.unforbidden.clear()
        satisfied = model.minimise is None and bool(search.seen)
        return settled and (self.engine.complete or satisfied)


class _Search:
    """Passes on the solutions that are new, or better, and the bounds that are higher."""

    def __init__(self, model: FlatModel, query: Query, found: Found) -> None:
        self.model, self.query, self.found = model, query, found
        self.best = math.inf if query.below is None else query.below
        self.bound = -math.inf
        self.seen: set[tuple[int, ...]] = set()
        self.unforbidden: list[tuple[int, ...]] = []
        self.repeats = 0

    def run(self, proto: "CpModelProto", parameters: "SatParameters") -> bool:
        from ortools.sat.python import cp_model_helper as sat

        solver = sat.SolveWrapper()
        failures: list[BaseException] = []

        def guarded(step: Callable[[Any], bool], argument: object) -> None:
            try:
                if failures or not step(argument):
                    solver.stop_search()
            except BaseException as error:  # It must not unwind through the solver.
                failures.append(error)
                solver.stop_search()

        on_solution = self._on_solution

        class Listener(sat.SolutionCallback):
            def OnSolutionCallback(self) -> None:
                guarded(on_solution, self.SolutionIntegerValue)

        self.repeats = 0
        listener = Listener()
        solver.set_parameters(parameters)
        solver.add_solution_callback(listener)
        if self.model.minimise is not None:
            solver.add_best_bound_callback(lambda bound: guarded(self._on_bound, bound))
        response = solver.solve(proto)  # type: ignore[no-untyped-call]
        if failures:
            raise failures[0]
        if response.status == sat.MODEL_INVALID:
            reason = response.solution_info.partition("\n")[0][:200]
            if "overflow" in reason or "fit" in reason:
                raise UnfitError(f"the model's integers are too large for cpsat: {reason}")
            raise ToolError(f"cpsat refused the model: {reason}")
        return response.status in (sat.OPTIMAL, sat.INFEASIBLE)

    def _on_solution(self, value_of: Callable[[int], int]) -> bool:
        """Whether to go on. Half-reified literals can complete one solution in countless ways."""
        model = self.model
        row = tuple(map(value_of, model.outputs))
        if model.minimise is not None:
            if (cost := value_of(model.minimise)) >= self.best:
                return True
            self.best = cost
        elif row in self.seen or (self.seen and not self.query.every):
            self.repeats += 1
            return self.repeats < _REPEATS
        else:
            self.repeats = 0
            self.seen.add(row)
            self.unforbidden.append(row)
        self.found(dict(zip(model.outputs, row, strict=True)))
        return True

    def _on_bound(self, bound: float) -> bool:
        if self.bound < bound and abs(bound) < _EXACT_DOUBLES:
            self.bound = bound
            self.query.bounded(int(min(math.floor(bound), self.best)))
        return True


def _parameters(engine: Engine, query: Query) -> "SatParameters":
    from ortools.sat.python.cp_model_helper import SatParameters

    parameters = SatParameters()
    parameters.num_workers = 1
    parameters.random_seed = query.seed % 2**31
    # The seed alone leaves the search much as it was. Seed 0 keeps the model's own order.
    parameters.permute_variable_randomly = query.seed != 0
    parameters.catch_sigint_signal = False
    parameters.enumerate_all_solutions = query.every
    parameters.absolute_gap_limit = 0  # It compares doubles, which past 2**53 are not exact.
    for name, value in engine.settings:
        _apply(parameters, name, value)
    return parameters


def _apply(parameters: "SatParameters", name: str, value: bool | float | str) -> None:
    def is_setting(name: str) -> bool:
        plain = isinstance(getattr(type(parameters), name, None), property)
        return plain and name not in _RESERVED

    if name in _RESERVED:
        raise InputError(f"streamd sets cpsat's {name} itself, so an engine may not")
    if not is_setting(name):
        from difflib import get_close_matches

        known = sorted(filter(is_setting, dir(parameters)))
        nearest = get_close_matches(name, known, n=8, cutoff=0)
        raise InputError(
            f"cpsat has no setting {name!r}; the nearest of its {len(known)} are "
            f"{', '.join(nearest)}, and OR-Tools' sat_parameters.proto describes them all"
        )
    default = getattr(parameters, name)
    choices = getattr(type(default), "__members__", {})
    kinds = (int, float) if isinstance(default, float) else (type(default),)
    try:
        if not (value in choices or type(value) in kinds):
            raise TypeError
        setattr(parameters, name, choices.get(value, value))
    except (TypeError, AttributeError):
        usual = {bool: "true or false", int: "an integer", float: "a number", str: "a word"}
        wanted = ", ".join(choices) or usual.get(type(default), "a list, which no engine can give")
        raise InputError(f"cpsat's {name} cannot be {spelt(value)}; it takes {wanted}") from None
