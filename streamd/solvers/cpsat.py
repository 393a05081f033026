"""CP-SAT, from OR-Tools.

The model goes over as protobuf text, which is the quickest way in from Python, and through
`cp_model_helper`, since `cp_model` imports pandas. CP-SAT's variable i is ours, and it writes the
negation of i as -i - 1.
"""

from collections.abc import Iterator, Sequence
from importlib import import_module
from itertools import islice
from typing import TYPE_CHECKING

from streamd.errors import TooLargeError, ToolError
from streamd.flat.model import TRUE, FlatModel, Linear, Lit, Var
from streamd.flat.rewriting import intervals, once_each
from streamd.solvers.protocol import Found, Query
from streamd.solvers.ranges import require_fit

if TYPE_CHECKING:
    from ortools.sat.python.cp_model_helper import CpModelProto, SatParameters

_LEAST, _GREATEST = -(2**63), 2**63 - 1
_BATCH = 20_000  # Constraints per piece of text, to bound its memory.


class CpSat:
    name = "cpsat"
    largest_integer = 2**62 - 1

    def version(self) -> str:
        return str(import_module("ortools").__version__)

    def preload(self) -> None:
        self.solve(FlatModel(), Query(), id)  # The first solve builds protobuf's descriptors.

    def solve(self, model: FlatModel, query: Query, found: Found) -> bool:
        from ortools.sat.python import cp_model_helper as sat

        class Listener(sat.SolutionCallback):
            failure: BaseException | None = None  # It must not unwind through the solver.

            def OnSolutionCallback(self) -> None:
                try:
                    found({var: self.SolutionIntegerValue(var) for var in model.outputs})
                except BaseException as error:
                    self.failure = self.failure or error
                    self.StopSearch()

        require_fit(model, self)
        proto = _proto(model)
        if query.hints:
            proto.solution_hint.vars.extend(list(query.hints))
            proto.solution_hint.values.extend(list(query.hints.values()))
        listener = Listener()
        solver = sat.SolveWrapper()
        solver.set_parameters(_parameters(query))
        solver.add_solution_callback(listener)
        status = solver.solve(proto).status  # type: ignore[no-untyped-call]
        if listener.failure:
            raise listener.failure
        if status == sat.MODEL_INVALID:
            reason = sat.CpSatHelper.validate_model(proto).partition("\n")[0][:200]
            if "overflow" in reason or "fit" in reason:
                raise TooLargeError(f"the model's integers are too large for cpsat: {reason}")
            raise ToolError(f"cpsat refused the model: {reason}")
        settled = status in (sat.OPTIMAL, sat.INFEASIBLE)
        if not settled and query.seconds is None:
            raise ToolError("cpsat stopped without a verdict")
        return settled


def _parameters(query: Query) -> "SatParameters":
    from ortools.sat.python.cp_model_helper import SatParameters

    parameters = SatParameters()
    parameters.num_workers = 1
    parameters.random_seed = query.seed % 2**31
    # The seed alone leaves the search much as it was. Seed 0 keeps the model's own order.
    parameters.permute_variable_randomly = query.seed != 0
    parameters.catch_sigint_signal = False
    parameters.enumerate_all_solutions = query.every
    if query.hints:  # Presolve, and all that reasons about symmetry, would overrule them.
        parameters.cp_model_presolve = False
        parameters.cp_model_probing_level = parameters.symmetry_level = 0
        parameters.linearization_level = 0
        parameters.hint_conflict_limit = 10_000
    if query.seconds is not None:
        parameters.max_time_in_seconds = query.seconds
    return parameters


def _proto(model: FlatModel) -> "CpModelProto":
    from ortools.sat.python.cp_model_helper import CpModelProto

    proto = CpModelProto()
    parts = ["".join(_variables(model))]
    if model.minimise is not None:
        parts.append(f"objective{{vars:{model.minimise} coeffs:1}}")
    constraints = _constraints(model)
    while parts:
        if not proto.merge_text_format("".join(parts)):
            raise ToolError("cpsat could not read the model")
        parts = [f"constraints{{{body}}}" for body in islice(constraints, _BATCH)]
    return proto


def _variables(model: FlatModel) -> Iterator[str]:
    for var, (lower, upper) in enumerate(zip(model.lower, model.upper, strict=True)):
        if var in model.sparse:
            ends = [end for run in intervals(model.sparse[var]) for end in run]
            yield f"variables{{domain:{ends}}}"
        else:
            yield f"variables{{domain:[{lower},{upper}]}}"


def _constraints(model: FlatModel) -> Iterator[str]:
    for clause in model.clauses:
        yield f"bool_or{{literals:{_literals(clause)}}}"
    for lit, var, relation, value in model.atoms:
        yield from _linear(Linear(lit, (1,), (var,), relation, value))
    for lit, lits in model.conjunctions:
        yield f"enforcement_literal:{_literals([lit])} bool_and{{literals:{_literals(lits)}}}"
        yield f"bool_or{{literals:{_literals([lit, *(-each for each in lits)])}}}"
    for linear in model.linears:
        yield from _linear(linear)
    for target, left, right in model.products:
        yield f"int_prod{{{_terms('target', [target])}{_terms('exprs', [left, right])}}}"
    for target, vars, greatest in model.extrema:
        sign = 1 if greatest else -1
        yield f"lin_max{{{_terms('target', [target], sign)}{_terms('exprs', vars, sign)}}}"
    for target, position, vars in model.elements:
        yield _element(target, position, _terms("exprs", vars))
    offsets, cells = once_each(_offsets), once_each(_cells)
    for target, position, values in model.lookups:
        yield _element(target, position, offsets(values))
    for vars, rows in model.tables:
        yield f"table{{{_terms('exprs', vars)} values:{cells(rows)}}}"
    for vars in model.all_different:
        yield f"all_diff{{{_terms('exprs', vars)}}}"


def _linear(linear: Linear) -> Iterator[str]:
    lit, coefs, vars, relation, rhs = linear
    terms = f"linear{{vars:{list(vars)} coeffs:{list(coefs)} domain:"
    if relation == "<=":
        holds, fails = f"[{_LEAST},{rhs}]", f"[{rhs + 1},{_GREATEST}]"
    else:
        holds, fails = f"[{rhs},{rhs}]", f"[{_LEAST},{rhs - 1},{rhs + 1},{_GREATEST}]"
        if relation == "!=":
            holds, fails = fails, holds
    if lit == TRUE:
        yield f"{terms}{holds}}}"
    else:
        when, unless = _literals((lit, -lit))
        yield f"enforcement_literal:{when} {terms}{holds}}}"
        yield f"enforcement_literal:{unless} {terms}{fails}}}"


def _element(target: Var, position: Var, entries: str) -> str:
    index = f"linear_index{{vars:{position} coeffs:1 offset:-1}}"
    return f"element{{{index}{_terms('linear_target', [target])}{entries}}}"


def _offsets(values: Sequence[int]) -> str:
    return "".join([f"exprs{{offset:{value}}}" for value in values])


def _cells(rows: Sequence[Sequence[int]]) -> str:
    return str([cell for row in rows for cell in row])


def _literals(lits: Sequence[Lit]) -> list[int]:
    return [lit if lit > 0 else lit - 1 for lit in lits]


def _terms(field: str, vars: Sequence[Var], sign: int = 1) -> str:
    return "".join([f"{field}{{vars:{var} coeffs:{sign}}}" for var in vars])
