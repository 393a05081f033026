"""A specification and an instance, under one model, as a flat model."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from typing import TypeAlias

from streamd.errors import InputError, Place, TooLargeError
from streamd.essence.commuting import once_per_pair
from streamd.essence.core import Declaration, Expr, Letting, Objective, Spec
from streamd.essence.evaluation.evaluator import compile_domain
from streamd.essence.objectives import objective_parts
from streamd.essence.values.domains import Domain
from streamd.essence.values.objects import Undefined, Value
from streamd.flat.model import FALSE, TRUE, Var
from streamd.modelling import linear
from streamd.modelling.attributes import within
from streamd.modelling.circuit import Circuit, Op
from streamd.modelling.decoding import Decoder
from streamd.modelling.defined import Definition, as_lettings, definitions, evaluated, is_used
from streamd.modelling.definedness import attempt
from streamd.modelling.emission import emit
from streamd.modelling.encoding import Encoder
from streamd.modelling.equality import equal
from streamd.modelling.heuristics import Choice
from streamd.modelling.layouts import ARC_LAYOUTS, compact
from streamd.modelling.limits import MAX_NODES, MAX_STEPS, ModelTooLarge
from streamd.modelling.lowering import Lowering
from streamd.modelling.objectives import Ranking
from streamd.modelling.representations import represent
from streamd.modelling.routes.lowering import RouteLowering
from streamd.modelling.routes.shapes import ordering_of
from streamd.modelling.routes.views import as_arcs
from streamd.modelling.scopes import constraints_on, lettings_for
from streamd.modelling.selection import Unsupported
from streamd.modelling.terms import SCALARS, Collection, Item, Scalar, Sum, Union
from streamd.modelling.variables import Variables

_MAX_INLINED = 4  # Terms of a sum that is repeated wherever the variable that it defines is used.

# Gives a variable's only view, from its name and domain, or None to leave that to the model.
Declare: TypeAlias = Callable[[Circuit, str, Domain], Item | None]


def translate(
    spec: Spec,
    env: Mapping[str, Value],
    choice: Choice,
    circuit: Circuit | None = None,
    declare: Declare | None = None,
    *,
    every: bool = False,
) -> "Translation":
    """With `every`, each solution has one assignment of all the variables, as listing needs."""
    circuit = Circuit() if circuit is None else circuit
    circuit.canonical = every
    variables = Variables(circuit, half_reify=not every)
    return Translation(spec, env, choice, variables, declare)


class Translation:
    """The flat model, and no more of the circuit than streamliners and decoding will need."""

    def __init__(
        self,
        spec: Spec,
        env: Mapping[str, Value],
        choice: Choice,
        variables: Variables,
        declare: Declare | None,
    ) -> None:
        self._variables = variables
        self._circuit, self.flat = variables.circuit, variables.flat
        self._held = {TRUE}
        self._parameters = dict(env)
        self._lettings = [
            d for d in spec.definitions if isinstance(d, Letting) and d.name not in env
        ]
        self._types = {find.name: find.domain.type for find in spec.finds}
        self._choice = dict(choice.views)
        self._views: dict[str, list[Item]] = {}
        self._ranking = Ranking(())
        self._implied: list[Expr] = []  # Constraints that a representation cannot break.

        defined = definitions(spec, self._lettings)
        for find in spec.finds:
            if all(definition.letting.name != find.name for definition in defined):
                with _blaming(f"the domain of {find.name}", find.at):
                    self._declare(spec, find, declare)
        self._kept = len(self._circuit)
        uses = {
            name: dict(zip(constraints_on(spec, name), views.uses, strict=False))
            for name, views in choice.views
            if views.uses
        }
        views_for = {c: {name: by.get(c, 0) for name, by in uses.items()} for c in spec.constraints}
        for definition in defined:
            with _blaming("this constraint", definition.equation.at):
                self._define(spec, definition, views_for[definition.constraint], declare)
        for constraint in spec.constraints:
            self._require(constraint, views_for[constraint])
        if spec.objective:
            with _blaming("the objective", spec.objective.value.at):
                self._optimise(spec.objective)
        for expr in spec.branching:
            with _blaming("this branching order", expr.at):
                self._branch(expr)
        self._finish()
        # From here on, a defined variable is a name for its expression.
        self._derived = as_lettings(defined, self._lettings)
        self._lettings = list({x.name: x for x in (*self._derived, *self._lettings)}.values())
        for definition in defined:
            del self._views[definition.letting.name]

    def add(self, constraint: Expr) -> None:
        """Add a streamliner."""
        views = self._choice.items()
        self._require(constraint, {name: view.uses[-1] for name, view in views if view.uses})
        self._finish()

    def copy(self) -> "Translation":
        """A translation to add to, which leaves this one as it is."""
        twin = copy(self)
        twin._variables, twin._held = self._variables.copy(), self._held.copy()
        twin._circuit, twin.flat = twin._variables.circuit, twin._variables.flat
        return twin

    def rank_of(self, cost: Sequence[int]) -> int:
        """The least value of `flat.minimise` that is no better than this cost."""
        assert self.flat.minimise is not None
        if not self._ranking.bounds:  # The objective is undefined, and there is no solution.
            return self.flat.lower[self.flat.minimise]
        return self._ranking.highest_below(cost) + 1

    def require_better(self, cost: Sequence[int]) -> None:
        """Keep only the solutions that cost less."""
        rank = self.flat.minimise
        assert rank is not None
        self._variables.narrow(rank, self.flat.lower[rank], self.rank_of(cost) - 1)

    def cost_at(self, rank: int) -> tuple[int, ...]:
        """The cost that a value of `flat.minimise` stands for; a bound gives a bound."""
        assert self.flat.minimise is not None
        return self._ranking.cost(max(rank, self.flat.lower[self.flat.minimise]))

    def hints(self, solution: Mapping[str, Value]) -> dict[Var, int]:
        """The values of the variables that spell this solution, in every view."""
        encoder, flat = Encoder(self._circuit), self.flat
        for name in self._views.keys() & solution.keys():
            for view in self._views[name]:
                encoder.write(view, solution[name])
        return {
            var: value
            for node, value in sorted(encoder.inputs.items())
            if (var := self._variables.by_node.get(node))
            and self._circuit.gates[node][0] == Op.INPUT
            and flat.lower[var] <= value <= flat.upper[var]
        }

    def decode(self, values: Mapping[Var, int]) -> dict[str, Value]:
        decoder = Decoder(self._circuit, lambda node: values[self._variables.var(node)])
        found = {name: decoder.value(v[0], self._types[name]) for name, v in self._views.items()}
        if self._derived:
            found = evaluated(self._derived, self._parameters | found)
        # A wrong assignment may leave a definition without a value. The check will say so.
        return {name: found.get(name, 0) for name in self._types}

    def _domain(self, find: Declaration) -> Domain:
        try:
            return compile_domain(find.domain)(self._parameters)
        except Undefined:
            raise InputError(f"the domain of {find.name} is undefined", find.at) from None

    def _define(
        self,
        spec: Spec,
        definition: Definition,
        view_of: Mapping[str, int],
        declare: Declare | None,
    ) -> None:
        """The expression stands for the variable, unless it is long or has wider bounds."""
        c, name, expr = self._circuit, definition.letting.name, definition.letting.value
        find = next(find for find in spec.finds if find.name == name)
        has_value, value = attempt(c, self._lowering(expr, view_of).value(expr))
        term = 0 if has_value == FALSE else value
        fits = within(c, term, domain := self._domain(find))
        is_long = isinstance(term, Sum) and len(term.terms) > _MAX_INLINED
        if (is_long or fits != TRUE) and is_used(spec, definition, self._lettings):
            variable = represent(c, domain, compact(find.domain)).term
            term, fits = variable, linear.equals(c, variable, term)
        c.require(c.both(has_value, fits))
        if declare and (given := declare(c, name, domain)) is not None:
            c.require(equal(c, given, term))
        self._views[name] = [term]
        self._implied.append(definition.equation)

    def _declare(self, spec: Spec, find: Declaration, declare: Declare | None) -> None:
        c, domain = self._circuit, self._domain(find)
        start = len(c)
        layout, *others = self._choice[find.name].layouts
        given = declare(c, find.name, domain) if declare else None
        if given is None and layout.name in ARC_LAYOUTS:
            ordering, given = ordering_of(spec, find), as_arcs(c, domain, layout.name)
            self._implied += ordering.implied if ordering and given is not None else ()
            layout = compact(find.domain)
        views = self._views[find.name] = [
            represent(c, domain, layout).term if given is None else given
        ]
        self.flat.outputs += self._inputs(start)
        for layout in others if given is None else ():
            start = len(c)
            views.append(represent(c, domain, layout).term)
            self._inputs(start)
            c.require(equal(c, *views))

    def _inputs(self, start: int) -> list[Var]:
        gates = self._circuit.gates
        return [self._variables.var(n) for n in range(start, len(gates)) if gates[n][0] == Op.INPUT]

    def _lowering(self, expr: Expr, view_of: Mapping[str, int]) -> Lowering:
        variables = {
            name: views[-1 if view_of.get(name) else 0] for name, views in self._views.items()
        }
        scope = (self._circuit, self._parameters, variables, lettings_for(expr, self._lettings))
        if any(isinstance(view, Collection) and view.route for view in variables.values()):
            return RouteLowering(*scope, self._implied)
        return Lowering(*scope, self._implied)

    def _require(self, constraint: Expr, view_of: Mapping[str, int]) -> None:
        if constraint not in self._implied:  # Those are known by identity.
            constraint = once_per_pair(constraint)
        with _blaming("this constraint", constraint.at):
            self._circuit.require(self._lowering(constraint, view_of).constraint(constraint))

    def _optimise(self, objective: Objective) -> None:
        c = self._circuit
        exprs = objective_parts(objective, self._parameters)
        try:
            parts = [self._lowering(expr, {}).value(expr)() for expr in exprs]
        except Undefined:
            parts, c.needs[:] = [], [FALSE]
        c.require(c.all_of(c.needs))
        c.needs.clear()
        costs = [linear.scale(c, 1 if objective.minimising else -1, part) for part in parts]
        self._ranking = Ranking(tuple(map(linear.bounds, costs)))
        self.flat.minimise = self._variables.var(linear.node_of(c, self._ranking.rank(c, costs)))

    def _branch(self, expr: Expr) -> None:
        c = self._circuit
        try:
            scalars = list(_scalars(self._lowering(expr, {}).value(expr)()))
        except Undefined:
            scalars = []
        c.needs.clear()
        for x in scalars:
            if sole := linear.sole_node(x):
                self.flat.branching.append(self._variables.var(sole[0]))

    def _finish(self) -> None:
        with _blaming("the model", None):
            emit(self._variables, self._held)
        self._variables.truncate(self._kept)
        self._held = {lit for lit in self._held if abs(lit) < self._kept}


def _scalars(item: Item) -> Iterator[Scalar]:
    if isinstance(item, SCALARS):
        yield item
    elif isinstance(item, Union):
        yield item.tag
        for field in item.fields.values():
            yield from _scalars(field)
    elif isinstance(item, Collection):
        for lit, member in item:
            yield linear.indicator(lit)
            yield from _scalars(member)


@contextmanager
def _blaming(subject: str, at: Place | None) -> Iterator[None]:
    try:
        yield
    except ModelTooLarge:
        limits = f"{MAX_NODES:,} variables and gates, or {MAX_STEPS:,} turns of its quantifiers"
        raise TooLargeError(f"{subject} takes the model past {limits}", at) from None
    except TooLargeError as error:
        if error.at:
            raise
        raise TooLargeError(f"{subject} is too large: {error.message}", at) from None
    except Unsupported as cause:
        raise InputError(f"{subject} is not supported: {cause}", at) from None
