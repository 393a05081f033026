"""Holds a binary relation as a list of sets, where the constraints count its projections.

`r : relation of (A * B)` becomes a set of `A` for each `B`, or the reverse. A move then changes one
small set, and a size that every set must have becomes part of the shape, which moves keep.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from msgspec.structs import replace

from streamd.essence import core
from streamd.essence.evaluation.evaluator import Env, compile_domain, compile_expr
from streamd.essence.instance import ground_domain
from streamd.essence.types import INT, SCALARS, Kind, Type, set_of
from streamd.essence.values import domains as d
from streamd.essence.values.enumeration import enumerate_domain
from streamd.essence.values.objects import Matrix, Undefined, Value
from streamd.localsearch.compiling import trees
from streamd.localsearch.shapes import count

MAX_SETS = 200_000
_ALGEBRA = ("intersect", "union", "-")


@dataclass(frozen=True, slots=True)
class Incidence:
    """A relation as a matrix of sets. `axis` is the column that indexes the matrix."""

    find: core.Declaration
    axis: int
    domain: d.MatrixDomain
    kept: tuple[core.Expr, ...]  # The constraints that the domain says already.

    def held(self, relation: Value) -> Value:
        keys = enumerate_domain(self.domain.index)
        sets: dict[Value, list[Value]] = {key: [] for key in keys}
        for pair in relation:
            sets[pair[self.axis]].append(pair[1 - self.axis])
        return Matrix(keys, tuple(map(frozenset, sets.values())))

    def value(self, held: Matrix) -> Value:
        pairs = ((key, x) for key, xs in zip(held.index, held.items, strict=True) for x in xs)
        return frozenset(pair[::-1] if self.axis else pair for pair in pairs)

    def rewritten(self, node: core.Expr) -> core.Expr:
        """A membership or a size of the relation, as read from the matrix; all else as it is."""
        match node:
            case core.Op(name="in", args=(core.Build(items=pair), core.Var(name=self.find.name))):
                entry = self._entry(pair[self.axis])
                return trees.test("in", pair[1 - self.axis], entry)
            case core.Op(name="size", args=(combined,)):
                if sets := self._combined(combined, self.axis):
                    return replace(node, args=(sets,))
                if bits := self._combined(combined, 1 - self.axis):
                    return core.Op(INT, node.at, trees.BIT_COUNT, (bits,))
        return node

    def _combined(self, expr: core.Expr, fixed: int) -> core.Expr | None:
        """Projections that all fix one column: sets along the axis, and bit masks across it."""
        match expr:
            case core.Op(name="toSet", args=(inner,)):
                return self._combined(inner, fixed)
            case core.Op(name=name, args=args) if name in _ALGEBRA:
                left, right = (self._combined(arg, fixed) for arg in args)
                if left and right:
                    name = name if fixed == self.axis else trees.BITWISE[name]
                    return core.Op(left.type, expr.at, name, (left, right))
            case core.Project(target=core.Var(name=self.find.name), columns=columns):
                key = columns[fixed]
                if key and fixed != self.axis and not columns[1 - fixed]:
                    return core.Op(INT, expr.at, trees.HOLDERS, (self._matrix, key))
                # Any other key could be undefined, which is not the same as out of range.
                if key and type(key) in (core.Var, core.Const) and not columns[1 - fixed]:
                    entry = self._entry(key)
                    empty = core.Const(entry.type, expr.at, frozenset())
                    return core.Op(entry.type, expr.at, "catchUndef", (entry, empty))
        return None

    @property
    def _matrix(self) -> core.Var:
        columns = self.find.domain.type.args
        type_ = Type(Kind.MATRIX, (columns[self.axis], set_of(columns[1 - self.axis])))
        return core.Var(type_, self.find.at, self.find.name)

    def _entry(self, key: core.Expr) -> core.Expr:
        matrix = self._matrix
        return core.Op(matrix.type.args[1], key.at, "index", (matrix, key))


def incidence_of(
    find: core.Declaration, constraints: Sequence[core.Expr], others: Sequence[core.Expr], env: Env
) -> Incidence | None:
    """None unless the relation is only asked for members and sizes, and for some projection."""
    domain, exprs = ground_domain(find, env), (*constraints, *others)
    if not isinstance(domain, d.RelationDomain) or domain != d.RelationDomain(domain.columns):
        return None
    columns = domain.columns
    if len(columns) != 2 or any(each.kind not in SCALARS for each in find.domain.type.args):
        return None
    if not all(0 < count(column) <= MAX_SETS for column in columns):
        return None
    sizes = [dict(_sizes(find.name, columns, axis, constraints, env)) for axis in (0, 1)]
    axis = max((0, 1), key=lambda axis: (bool(sizes[axis]), count(columns[axis])))
    size = next(iter(sizes[axis].values()), None)
    entry = d.SetDomain(columns[1 - axis], d.Bounds() if size is None else d.Bounds(size, size))
    kept = tuple(constraint for constraint, value in sizes[axis].items() if value == size)
    found = Incidence(find, axis, d.MatrixDomain(columns[axis], entry), kept)
    nodes = [node for expr in exprs for node in core.walk(expr)]
    is_projected = any(_is(getattr(node, "target", None), find.name) for node in nodes)
    left = (var for expr in exprs for var in core.names_in(trees.rewritten(expr, found.rewritten)))
    is_whole = any(var.name == find.name and var.type.kind is Kind.RELATION for var in left)
    return found if is_projected and not is_whole else None


def _sizes(
    name: str, columns: Sequence[d.Domain], axis: int, constraints: Sequence[core.Expr], env: Env
) -> Iterator[tuple[core.Expr, int]]:
    """Each `forAll x : Column . |r(x, _)| = k` on the axis, with its k, if a set can have that."""
    for constraint in constraints:
        match constraint:
            case core.Op(name="and", args=(core.Comprehension(body=body, clauses=clauses),)):
                pass
            case _:
                continue
        match clauses, body:
            case (core.Generator(str(x), core.Members(domain=over)),), core.Op(name="=", args=args):
                for counted, size in (args, args[::-1]):
                    is_constant = env.keys() >= trees.free_names(size) | trees.free_names(over)
                    if not (is_constant and _counts(counted, name, axis, x)):
                        continue
                    try:
                        k, keys = compile_expr(size)(dict(env)), compile_domain(over)(dict(env))
                    except Undefined:
                        continue
                    if keys == columns[axis] and 0 <= k <= count(columns[1 - axis]):
                        yield constraint, k


def _counts(expr: core.Expr, name: str, axis: int, key: str) -> bool:
    match expr:
        case core.Op(name="size", args=(core.Op(name="toSet", args=(counted,)) | counted,)):
            if isinstance(counted, core.Project) and _is(counted.target, name):
                return _is(counted.columns[axis], key) and not counted.columns[1 - axis]
    return False


def _is(expr: object, name: str) -> bool:
    return isinstance(expr, core.Var) and expr.name == name
