"""Which names a piece of the core language mentions."""

from collections.abc import Sequence

from msgspec import Struct
from msgspec.structs import astuple

from streamd.essence.core import Const, DomainExpr, Expr, Letting, Spec, Var, names_in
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
        if isinstance(node, Const | Type) or not isinstance(node, Struct):
            return frozenset()
        if node not in self._known:
            self._known[node] = self(astuple(node))
        return self._known[node]


def constraints_on(spec: Spec, variable: str) -> list[Expr]:
    return [each for each in spec.constraints if variable in mentioned(each)]


def lettings_for(expr: Expr, lettings: Sequence[Letting]) -> list[Letting]:
    """Those that the expression uses, directly or not, in their order."""
    wanted, found = mentioned(expr) if lettings else set(), []
    for letting in reversed(lettings):
        if letting.name in wanted:
            wanted |= mentioned(letting.value)
            found.append(letting)
    return found[::-1]


def mentioned(node: Expr | DomainExpr) -> set[str]:
    return {var.name for var in names_in(node)}
