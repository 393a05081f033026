"""`forAll t . (the demands of the tasks that run at t) <= capacity`, as one cumulative constraint.

The body is lowered once, with a variable for the time, and the tasks are read off the circuit. So
it does not matter how the sum and its tests are written.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeAlias

from msgspec.structs import replace

from streamd.essence import core
from streamd.essence.types import BOOL, INT, Kind
from streamd.flat.model import Cumulative, Lit, Task
from streamd.modelling import linear, nonlinear
from streamd.modelling.circuit import Circuit, Node, Op
from streamd.modelling.expressions import conjuncts, is_name, rewritten
from streamd.modelling.terms import Scalar, Sum
from streamd.modelling.variables import Variables

_Task: TypeAlias = tuple[Node, Node, Lit, Node]  # Start, size, presence and demand.
_FAR = 2**80  # The time's bounds, so wide that they decide no comparison.


def timetables(
    constraint: core.Expr, is_ground: Callable[[object], bool]
) -> Iterator[tuple[core.Expr, core.Generator]]:
    """The quantifiers that must hold and may be cumulative, each with its generator of times."""
    for part in conjuncts([constraint]):
        match part:
            case core.Op(name="and", args=(core.Comprehension() as source,)) if is_ground(
                source.clauses
            ):
                if times := next(filter(partial(_is_time, source), source.clauses), None):
                    assert isinstance(times, core.Generator)
                    yield part, times
                else:
                    yield from timetables(source.body, is_ground)


def _is_time(source: core.Comprehension, clause: core.Clause) -> bool:
    """Whether the clause binds an integer that only two comparisons use, both within a sum."""
    match clause, source.body:
        case core.Generator(str(name), core.Members(domain=domain)), core.Op(name="<" | "<="):
            comparisons = [
                part
                for total in core.walk(source.body)
                if isinstance(total, core.Op) and total.name == "sum"
                for part in core.walk(total)
                if isinstance(part, core.Op) and part.name in ("<", "<=")
                if any(_adds(side, name) for side in part.args)
            ]
            uses = sum(is_name(var, name) for var in core.names_in(source))
            return domain.type.kind is Kind.INT and uses == len(set(comparisons)) == 2
    return False


def _adds(expr: core.Expr, name: str) -> bool:
    if isinstance(expr, core.Op) and expr.name in ("+", "-"):
        return any(_adds(arg, name) for arg in expr.args)
    return is_name(expr, name)


def time_innermost(source: core.Comprehension, times: core.Generator) -> core.Comprehension:
    """The same quantifier, with one over the times alone as its body."""
    others = tuple(clause for clause in source.clauses if clause is not times)
    inner = replace(source, clauses=(times,))
    return replace(source, body=core.Op(BOOL, source.at, "and", (inner,)), clauses=others)


def excess(test: core.Expr, times: core.Generator, name: str) -> core.Expr:
    """What the comparison says is at most 0, with another name for the time."""
    assert isinstance(test, core.Op)
    time = core.Var(INT, test.at, name)
    sides = rewritten(test.args, lambda part: time if is_name(part, times.pattern) else None)
    margin = core.Const(INT, test.at, int(test.name == "<"))
    return core.Op(INT, test.at, "+", (core.Op(INT, test.at, "-", sides), margin))


def any_time(c: Circuit) -> Sum:
    node = c.variable(range(-_FAR, _FAR))
    return Sum({node: 1}, 0, -_FAR, _FAR - 1, node)


def cumulative(c: Circuit, excess: Scalar, time: Node, times: Sequence[int]) -> Lit | None:
    """The constraint that the excess is at most 0 at all these times, if it is that of tasks."""
    if not isinstance(excess, Sum) or not times or len(times) != times[-1] - times[0] + 1:
        return None
    tasks = []
    spare: list[tuple[int, Scalar]] = [(-1, excess.const)]
    for node, coef in excess.terms.items():
        if not _depends(c, node, time):
            spare.append((-coef, linear.scalar(c, node)))
        elif coef > 0 and (task := _task(c, node, coef, time, times)):
            tasks.append(task)
        else:
            return None
    capacity = linear.combine(c, spare)
    usable = linear.node_of(c, nonlinear.extremum(c, [capacity, 0], greatest=True))
    post = c.gate((Op.GLOBAL, partial(_post, tasks, usable)))
    return c.both(linear.at_most(c, 0, capacity), post) if tasks else None


def _task(c: Circuit, node: Node, weight: int, time: Node, times: Sequence[int]) -> _Task | None:
    demand: Scalar = weight
    if (gate := c.gates[node])[0] == Op.PRODUCT:
        factor, node = sorted(gate[1:], key=lambda operand: _depends(c, operand, time))
        demand = linear.scale(c, weight, linear.scalar(c, factor))
        if _depends(c, factor, time) or c.lower[factor] < 0:
            return None
    ends: dict[int, list[Scalar]] = {-1: [], 1: []}
    present = []
    for lit in c.conjuncts(node):
        if not _depends(c, abs(lit), time):
            present.append(lit)
            continue
        side = linear.inequality(c, lit)
        if side is None or (sign := side.terms.get(time, 0)) not in ends:
            return None
        if any(_depends(c, other, time) for other in side.terms if other != time):
            return None
        ends[sign].append(linear.combine(c, [(-sign, side), (1, linear.scalar(c, time))]))
    if len(ends[-1]) != 1 or len(ends[1]) != 1:
        return None
    (start,), (last,) = ends.values()
    size = linear.combine(c, [(1, last), (-1, start), (1, 1)])
    if linear.bounds(start)[0] < times[0] or linear.bounds(size)[0] < 0:
        return None
    # The load peaks where some task starts, so only one that starts too late can be at fault.
    present.append(linear.at_most(c, start, times[-1]))
    start_node, size_node, demand_node = (linear.node_of(c, x) for x in (start, size, demand))
    return start_node, size_node, c.all_of(present), demand_node


def _depends(c: Circuit, node: Node, time: Node) -> bool:
    """Whether it may depend on the time."""
    if node <= time:
        return node == time
    op, *operands = c.gates[node]
    if op in (Op.AT_MOST, Op.EQUALS, Op.MEMBER, Op.LOOKUP):
        return _depends(c, operands[0], time)
    if op in (Op.AND, Op.LINEAR_AT_MOST, Op.LINEAR_EQUALS, Op.SUM):
        return any(_depends(c, abs(operand), time) for operand in operands[0])
    return True


def _post(tasks: Sequence[_Task], capacity: Node, variables: Variables) -> None:
    starts, sizes, present, demands = zip(*tasks, strict=True)
    flat = map(Task, variables.all(starts), variables.all(sizes), variables.equivalent(present))
    record = Cumulative(list(flat), variables.all(demands), variables.var(capacity))
    variables.flat.cumulatives.append(record)
