"""The order in which parameters are chosen, and the `where` clauses that each one settles."""

from dataclasses import dataclass, field
from typing import TypeAlias

from streamd.essence import core
from streamd.instances.features import is_given_enum

Definition: TypeAlias = core.Declaration | core.NewType | core.Letting
Node: TypeAlias = core.Expr | core.DomainExpr


@dataclass(slots=True)
class Step:
    given: core.Declaration | core.NewType | None  # None for what needs no parameter.
    derived: list[core.NewType | core.Letting] = field(default_factory=list)  # Known from here on.
    wheres: list[core.Expr] = field(default_factory=list)


class Dependencies:
    """Which parameters each name of a specification rests on."""

    def __init__(self, spec: core.Spec) -> None:
        self.steps = [Step(None)]
        self._sources: dict[str, frozenset[str]] = {}
        self._step_of: dict[str, int] = {}
        self._lettings: dict[str, core.Expr] = {}
        finds = {find.name for find in spec.finds}
        for definition in spec.definitions:
            name = definition.name
            if isinstance(definition, core.Declaration) or is_given_enum(definition):
                self._sources[name] = frozenset({name})
                if name not in finds:
                    assert not isinstance(definition, core.Letting)
                    self._step_of[name] = len(self.steps)
                    self.steps.append(Step(definition))
                continue
            value = expression_of(definition)
            self._sources[name] = self.of(value) if value else frozenset()
            if isinstance(definition, core.Letting):
                self._lettings[name] = definition.value
            if finds.isdisjoint(self._sources[name]):
                self._last_step(self._sources[name]).derived.append(definition)
        for where in spec.wheres:
            self._last_step(self.of(where)).wheres.append(where)

    def of(self, *nodes: Node) -> frozenset[str]:
        """The parameters and decision variables that nodes mention, through lettings too."""
        names = {var.name for node in nodes for var in core.names_in(node)}
        return frozenset().union(*(self._sources.get(name, ()) for name in names))

    def of_name(self, name: str) -> frozenset[str]:
        return self._sources[name]

    def in_domains(self, *nodes: Node) -> frozenset[str]:
        """Those that bound a domain within nodes, and so have to be known before flattening."""
        found: set[str] = set()
        for inner in (inner for node in nodes for inner in core.walk(node)):
            if isinstance(inner, core.DomainExpr):
                found |= self.of(inner)
            elif isinstance(inner, core.Var) and inner.name in self._lettings:
                found |= self.in_domains(self._lettings[inner.name])
        return frozenset(found)

    def _last_step(self, parameters: frozenset[str]) -> Step:
        return self.steps[max((self._step_of[name] for name in parameters), default=0)]


def expression_of(definition: core.NewType | core.Letting) -> core.Expr | None:
    return definition.value if isinstance(definition, core.Letting) else definition.size
