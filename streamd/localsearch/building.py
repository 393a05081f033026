"""Builds the state of a search from a specification and an instance."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import product
from random import Random

from streamd.errors import TooLargeError, UnfitError
from streamd.essence import core
from streamd.essence.commuting import once_per_pair
from streamd.essence.evaluation.evaluator import compile_domain
from streamd.essence.instance import Instance, ground_domain
from streamd.essence.objectives import objective_parts
from streamd.essence.solutions import Assignment
from streamd.essence.types import BOOL, INT, Kind, Type, list_of, member_type, tuple_of
from streamd.essence.values import domains as d
from streamd.essence.values.enumeration import contains, enumerate_domain
from streamd.essence.values.objects import Value, members
from streamd.localsearch.attributes import breach, needs_scoring
from streamd.localsearch.compiling import trees
from streamd.localsearch.compiling.all_different import as_all_different
from streamd.localsearch.compiling.closeness import cost_table
from streamd.localsearch.compiling.matrices import spelt_out
from streamd.localsearch.compiling.source import Namespace
from streamd.localsearch.compiling.terms import MAX_VIOLATION, TermCompiler
from streamd.localsearch.compiling.values import FAILURES, Context
from streamd.localsearch.definitions import Definition, find_definitions
from streamd.localsearch.drawing import DRAWS, TRIES, NoValue, draw
from streamd.localsearch.moves.picking import Guide
from streamd.localsearch.network import Network
from streamd.localsearch.relations import Incidence, incidence_of
from streamd.localsearch.shapes import Collection, Shape, listed, shape_of
from streamd.localsearch.state import NO_LIMIT, State, Variable
from streamd.localsearch.watches import Reads

UNROLLED_TERMS = 200_000  # For one quantifier.


def build_state(
    spec: core.Spec, instance: Instance, extra: Sequence[core.Expr], start: Assignment, rng: Random
) -> State:
    """It begins at `start`, where that has a value in the domain."""
    try:
        with suppress(*FAILURES):
            return _Builder(spec, instance, UNROLLED_TERMS).build(extra, start, rng)
        # Unrolling met an undefined domain, and only a whole constraint can say what that means.
        return _Builder(spec, instance, budget=0).build(extra, start, rng)
    except (TooLargeError, OverflowError) as error:
        raise UnfitError(f"too large for local search: {error}") from None


class _Builder:
    def __init__(self, spec: core.Spec, instance: Instance, budget: int) -> None:
        self.spec, self.env = spec, instance.env
        self.finds = {find.name: find for find in spec.finds}
        self.sign = 1 if spec.objective is None or spec.objective.minimising else -1
        self.network = Network()
        self.context = Context(instance.env, Namespace())
        self.compiler = TermCompiler(self.network, self.context, budget)
        self.owners: list[int] = []
        self.lettings: dict[str, core.Expr] = {}  # Those that depend on variables.
        self.stand_ins: dict[str, core.Expr] = {}  # For variables that have no plain cell.
        self.tables: dict[str, int] = {}  # The defined ones, with their number of axes.
        self.incidences: dict[str, Incidence] = {}

    def build(self, extra: Sequence[core.Expr], start: Assignment, rng: Random) -> State:
        spec = self.spec
        for letting in spec.definitions:
            if isinstance(letting, core.Letting) and letting.name not in self.env:
                self.lettings[letting.name] = self._plain(letting.value)
        parts = objective_parts(spec.objective, self.env) if spec.objective else ()
        goals = [self._plain(part) for part in parts]
        constraints = [self._plain(constraint) for constraint in (*spec.constraints, *extra)]
        definitions, constraints = find_definitions(constraints, goals, self.finds, self.env)
        defined = {definition.find.name: definition.value for definition in definitions}

        searched = [find for find in spec.finds if find.name not in defined]
        for find in searched:
            if found := incidence_of(find, constraints, (*goals, *defined.values()), self.env):
                self.incidences[find.name] = found
                constraints = [each for each in constraints if each not in found.kept]
        variables = [
            self._add_variable(find, start.get(find.name), rng, alone=len(searched) == 1)
            for find in searched
        ]
        for definition in definitions:
            self._add_defined(definition)
        for constraint in constraints:
            self._require(once_per_pair(as_all_different(constraint)))
        costs = [self.compiler.add_sum(self._on_cells(goal)) for goal in goals]
        limits = [self.network.add_cell(NO_LIMIT) for _ in goals]
        first = len(self.network.values)
        if goals:
            self._bound(costs, limits)
            goal = defined.get(goals[0].name) if isinstance(goals[0], core.Var) else goals[0]
            self._bound_entries(goal, limits[0])
        bounds = range(first, len(self.network.values))
        guide = Guide.of(cost_table((*goals, *defined.values()), self.env, self.sign))
        return State(
            network=self.network,
            env=self.env,
            variables=variables,
            definitions=definitions,
            owners=self.owners,
            guide=guide,
            sign=self.sign,
            cost_cells=costs,
            limit_cells=limits,
            bounds=bounds,
        )

    def _plain(self, expr: core.Expr) -> core.Expr:
        """With lettings written out, and folds over matrices as comprehensions."""

        def rule(node: core.Expr) -> core.Expr:
            if isinstance(node, core.Var):
                return self.lettings.get(node.name, node)
            fresh = partial(self.context.namespace.fresh, "#")
            return spelt_out(node, self.finds, fresh)

        return trees.rewritten(expr, rule)

    def _on_cells(self, expr: core.Expr) -> core.Expr:
        """With each variable read as the network holds it."""

        def rule(node: core.Expr) -> core.Expr:
            for incidence in self.incidences.values():
                node = incidence.rewritten(node)
            root, keys = trees.look_ups(node)
            if not isinstance(root, core.Var):
                return node
            if self.tables.get(root.name) == len(keys):
                key = core.Build(tuple_of(*(key.type for key in keys)), node.at, keys)
                return core.Op(node.type, node.at, trees.ENTRY, (root, key))
            return node if keys else self.stand_ins.get(root.name, node)

        return trees.rewritten(expr, rule)

    def _add_variable(
        self, find: core.Declaration, start: Value | None, rng: Random, *, alone: bool
    ) -> Variable:
        domain, cells = ground_domain(find, self.env), self.network.cells
        if start is not None and not contains(domain, start):
            start = None
        cell = len(cells)
        if incidence := self.incidences.get(find.name):
            shape = shape_of(incidence.domain)
            variable = Variable(find.name, cell, shape, incidence.held, incidence.value)
            if start is not None and not contains(incidence.domain, variable.held(start)):
                start = None
        else:
            variable = self._plain_or_listed(find, cell, shape_of(domain), start)
        self.network.add_cell(
            _first(find, variable.shape, rng, alone) if start is None else variable.held(start)
        )
        self.context.cells[find.name], self.context.shapes[find.name] = cell, variable.shape
        if needs_scoring(domain):
            reads = [(cell, (), Reads.VALUE)]
            self.network.add_term(lambda: breach(domain, variable.value(cells[cell])), reads, None)
            self._own_new_terms()
        return variable

    def _plain_or_listed(
        self, find: core.Declaration, cell: int, declared: Shape, start: Value | None
    ) -> Variable:
        if not isinstance(declared, Collection):
            return Variable(find.name, cell, declared)
        if not (shape := listed(declared, len(members(start)) if start else 0)):
            return Variable(find.name, cell, declared)
        type_ = find.domain.type
        slots = core.Var(Type(Kind.SEQUENCE, (member_type(type_) or INT,)), find.at, find.name)
        self.stand_ins[find.name] = core.Op(type_, find.at, trees.UNLISTED, (slots,))
        return Variable(find.name, cell, shape, lambda x: tuple(members(x)), declared.close)

    def _add_defined(self, definition: Definition) -> None:
        """Its domain becomes a constraint."""
        find, value, at = definition.find, self._on_cells(definition.value), definition.find.at
        entry: core.Expr = core.Var(find.domain.type, at, find.name)
        clauses: list[core.Clause] = []
        if definition.axes:
            names, axes = zip(*definition.axes, strict=True)
            keys = product(*(enumerate_domain(compile_domain(axis)(self.env)) for axis in axes))
            self.context.cells[find.name] = self.compiler.add_table(value, names, list(keys))
            self.tables[find.name] = len(names)
            for name, axis in definition.axes:
                clauses.append(core.Generator(name, core.Members(list_of(axis.type), at, axis)))
                key = core.Var(axis.type, at, name)
                entry = core.Op(entry.type.args[1], at, "index", (entry, key))
        elif value.type == BOOL:  # Written out at each use, it can still say how false it is.
            self.stand_ins[find.name] = value
        else:
            self.context.cells[find.name] = self.compiler.add_sum(value)
        if value.type != BOOL:
            self._require(
                trees.fold("and", self._within(entry, definition.entry_domain), (*clauses,))
            )

    def _within(self, value: core.Expr, domain: core.DomainExpr) -> core.Expr:
        match compile_domain(domain)(self.env):
            case d.IntDomain(((int(lo), int(hi)),)):
                least, most = (core.Const(value.type, value.at, end) for end in (lo, hi))
                ends = trees.test("<=", least, value), trees.test("<=", value, most)
                return trees.test("and", core.Build(list_of(BOOL), value.at, ends))
        return core.InDomain(BOOL, value.at, value, domain)

    def _require(self, constraint: core.Expr) -> None:
        self.compiler.add_constraint(self._on_cells(constraint))
        self._own_new_terms()

    def _own_new_terms(self) -> None:
        first = len(self.owners)
        self.owners += [first] * (len(self.network.values) - first)

    def _bound(self, costs: Sequence[int], limits: Sequence[int]) -> None:
        """The constraint that the objective is defined, and within its limit."""
        cells, sign, pairs = self.network.cells, self.sign, list(zip(costs, limits, strict=True))

        def excess() -> int:
            gap = 0
            for cost, limit in pairs:
                if cells[cost] > NO_LIMIT:
                    return 1
                gap = gap or sign * cells[cost] - cells[limit]
            return min(gap, MAX_VIOLATION) if gap > 0 else 0

        self.network.add_term(excess, [(cell, (), Reads.VALUE) for cell in (*costs, *limits)], None)
        self._own_new_terms()

    def _bound_entries(self, goal: core.Expr | None, cell: int) -> None:
        """A `max` falls only once all its highest entries have, so each gets the limit too."""
        match goal:
            case core.Op(name=name, args=(core.Comprehension(body=entry, clauses=clauses),)):
                if name == ("max" if self.sign > 0 else "min") and entry.type == INT:
                    limit = core.Var(INT, goal.at, self.context.namespace.fresh("#"))
                    self.context.cells[limit.name] = cell
                    cost = entry if self.sign > 0 else core.Op(INT, goal.at, "negate", (entry,))
                    self._require(trees.fold("and", trees.test("<=", cost, limit), clauses))


def _first(find: core.Declaration, shape: Shape, rng: Random, alone: bool) -> Value:
    """A lone variable's first draw is often a solution. Of several, each starts at its smallest."""
    for make, fill in DRAWS if alone else ():
        with suppress(NoValue):
            return make(shape, rng, fill)
    for attempt in range(TRIES):
        with suppress(NoValue):
            return draw(shape, rng, attempt / TRIES)
    raise UnfitError(f"local search found no value in the domain of `{find.name}`", find.at)
