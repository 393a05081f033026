"""Which names a piece of the core language mentions."""

from dataclasses import fields, is_dataclass

from streamd.essence.core import Const, Expr, Spec, Var
from streamd.essence.types import Type


class Mentions:
    """Remembers each node's answer, so that asking at every level of a tree stays linear."""

    def __init__(self) -> None:
        self._known: dict[object, frozenset[str]] = {}

    def __call__(self, node: object) -> frozenset[str]:
        if isinstance(node, tuple):
            return frozenset().union(*map(self, node))
        if isinstance(node, Var):
            return frozenset([node.name])
        if isinstance(node, Const | Type) or not is_dataclass(node):
            return frozenset()
        if node not in self._known:
            self._known[node] = self(tuple(getattr(node, field.name) for field in fields(node)))
        return self._known[node]


def constraints_on(spec: Spec, variable: str) -> list[Expr]:
    mentions = Mentions()
    return [constraint for constraint in spec.constraints if variable in mentions(constraint)]
