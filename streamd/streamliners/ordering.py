"""First-order rules on single values, and on the order of a row's entries."""

from collections.abc import Iterator

from streamd.essence.types import Kind
from streamd.streamliners.guess import Context, Guess
from streamd.streamliners.subjects import Row, Term


def parity(term: Term, context: Context) -> Iterator[Guess]:
    if term.shape.kind is Kind.INT:
        yield Guess("odd", f"{term.text} % 2 = 1", "parity")
        yield Guess("even", f"{term.text} % 2 = 0", "parity")


def halves(term: Term, context: Context) -> Iterator[Guess]:
    """The middle one of an odd number of values belongs to the lower half."""
    if term.shape.kind in (Kind.INT, Kind.ENUM):
        lo, hi = context.span(term.shape)
        middle = context.value_at(term.shape, f"({lo} + {hi}) / 2")
        yield Guess("lowerHalf", f"{term.text} <= {middle}", "half")
        yield Guess("upperHalf", f"{term.text} > {middle}", "half")


def truth(term: Term, context: Context) -> Iterator[Guess]:
    if term.shape.kind is Kind.BOOL:
        yield Guess("true", term.text, "truth")
        yield Guess("false", f"!{term.text}", "truth")


def monotonic(row: Row, context: Context, window: tuple[str, str] | None = None) -> Iterator[Guess]:
    if not _is_ordered(row):
        return
    lo, hi = window or context.span(row.index)
    i, j = context.names(2)
    if row.present and not row.length:  # Any entry may be missing, so neighbours are not enough.
        a, b = context.value_at(row.index, i), context.value_at(row.index, j)
        binder = f"{i}, {j} : int({lo}..{hi}), {i} < {j} /\\ {row.present(a)} /\\ {row.present(b)}"
    else:
        a, b = context.value_at(row.index, i), context.value_at(row.index, f"{i} + 1")
        binder = f"{i} : int({lo}..{hi} - 1)" + (f", {row.present(b)}" if row.present else "")
    for name, relation in (("monotonicIncreasing", "<="), ("monotonicDecreasing", ">=")):
        constraint = f"forAll {binder} . {row.entry(a).text} {relation} {row.entry(b).text}"
        yield Guess(name, constraint, "order")


def extremes(row: Row, context: Context) -> Iterator[Guess]:
    if not _is_ordered(row):
        return
    i, j = context.names(2)
    first, last = context.span(row.index)
    if row.length:
        last = row.length
    elif row.present:
        used = f"[{j} | {j} : int({first}..{last}), {row.present(context.value_at(row.index, j))}]"
        first, last = f"min({used})", f"max({used})"
    binder = f"{i} : {row.index.text}" + (f", {row.present(i)}" if row.present else "")
    for end, position in (("First", first), ("Last", last)):
        entry = row.entry(context.value_at(row.index, position)).text
        for name, relation in (("smallest", "<="), ("largest", ">=")):
            constraint = f"forAll {binder} . {entry} {relation} {row.entry(i).text}"
            yield Guess(f"{name}{end}", constraint, end.lower())


def _is_ordered(row: Row) -> bool:
    return row.index.is_ordered and row.entry("_").shape.is_ordered
