"""The order in which parameters are chosen, and the `where` clauses that each one settles."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TypeAlias

from streamd.essence import core
from streamd.instances.features import is_given_enum

Definition: TypeAlias = core.Declaration | core.NewType | core.Letting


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
            self._sources[name] = self.of(definition)
            if isinstance(definition, core.Letting):
                self._lettings[name] = definition.value
            if finds.isdisjoint(self._sources[name]):
                self._last_step(definition).derived.append(definition)
        for where in spec.wheres:
            self._last_step(where).wheres.append(where)

    def of(self, node: object) -> frozenset[str]:
        """The parameters and decision variables that a node mentions, through lettings too."""
        names = {n.name for n in _within(node) if isinstance(n, core.Var)}
        return frozenset().union(*(self._sources.get(name, ()) for name in names))

    def in_domains(self, node: object) -> frozenset[str]:
        """Those that bound a domain within it, and so have to be known before it is flattened."""
        found: set[str] = set()
        for inner in _within(node):
            if isinstance(inner, core.DomainExpr):
                found |= self.of(inner)
            elif isinstance(inner, core.Var) and inner.name in self._lettings:
                found |= self.in_domains(self._lettings[inner.name])
        return frozenset(found)

    def _last_step(self, node: object) -> Step:
        return self.steps[max((self._step_of[name] for name in self.of(node)), default=0)]


def _within(node: object) -> Iterator[object]:
    pending = [node]
    while pending:
        node = pending.pop()
        if isinstance(node, tuple | list):
            pending += node
        elif type(node).__module__ == core.__name__ and dataclasses.is_dataclass(node):
            yield node
            if not isinstance(node, core.Const):
                pending += [getattr(node, f.name) for f in dataclasses.fields(node)]
