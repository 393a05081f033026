"""The candidate streamliners of a specification."""

import re
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from itertools import islice
from typing import Any

from streamd.errors import InputError
from streamd.essence.loading import load_constraint, load_spec
from streamd.essence.source import Source
from streamd.essence.syntax.parser import parse
from streamd.streamliners import algebra, lifting, ordering, patterns
from streamd.streamliners.candidate import Streamliner
from streamd.streamliners.guess import Context, Guess, unused_stem
from streamd.streamliners.rules import Rules
from streamd.streamliners.shapes import find_shapes
from streamd.streamliners.structure import Structure
from streamd.streamliners.subjects import Grid, Row, Subject, Term
from streamd.streamliners.symmetry import family

RULES: dict[type, tuple[Callable[[Any, Context], Iterator[Guess]], ...]] = {
    Term: (
        ordering.parity,
        ordering.halves,
        ordering.truth,
        algebra.binary_properties,
        algebra.mapping_properties,
        algebra.cycle_lengths,
        algebra.density,
        algebra.distinct,
        algebra.regularity,
        patterns.repeating_members,
        lifting.on_layout,
        lifting.on_members,
        lifting.on_fields,
        lifting.on_range,
        lifting.on_defined,
        lifting.on_parts,
    ),
    Row: (
        ordering.monotonic,
        ordering.extremes,
        patterns.repeating_row,
        lifting.on_entries,
        lifting.on_windows,
    ),
    Grid: (
        algebra.operation_properties,
        patterns.diagonal,
        patterns.cyclic,
        lifting.on_cells,
        lifting.on_lines,
    ),
}

# Variables share this many candidates. One that would have more has less nested softness.
_SHARED = 1500
_LEAST_SHARE = 500
_OWN_NAME = re.compile(r"\w[\w.-]*")


def candidates(spec: Source, settings: Rules = Rules()) -> list[Streamliner]:  # noqa: B008
    return list(_candidates(spec, settings))


@lru_cache(maxsize=4)
def _candidates(spec: Source, settings: Rules) -> tuple[Streamliner, ...]:
    symmetries = family(spec) if settings.symmetry else []
    share = max(_SHARED // max(len(load_spec(spec).finds), 1), _LEAST_SHARE)
    stem = unused_stem(spec)
    found: dict[str, Streamliner] = {}
    for variable, shape in find_shapes(parse(spec)):
        for allowance in (2, 1, 0):
            context = Context(settings, _apply_rules, stem, allowance)
            guesses = list(islice(context.guesses(Term(variable, shape)), share + 1))
            if len(guesses) <= share:
                break
        for guess in guesses:
            name = re.sub(r'[\s+"]', "_", f"{variable}.{guess.name}")
            structure = Structure() if guess.equates else None
            streamliner = Streamliner(name, guess.constraint, variable, (guess.group,), structure)
            found.setdefault(name, streamliner)
    return (*found.values(), *symmetries)


def _apply_rules(subject: Subject, context: Context) -> Iterator[Guess]:
    for rule in RULES[type(subject)]:
        yield from rule(subject, context)


def own_streamliners(spec: Source, constraints: Mapping[str, str]) -> list[Streamliner]:
    """The user's streamliners, type-checked. They have no group, so they combine with any other."""
    finds = {find.name for find in load_spec(spec).finds}
    for name, constraint in constraints.items():
        if not _OWN_NAME.fullmatch(name):
            raise InputError(
                f"name the streamliner {name!r} with letters, digits, `_`, `-` and `.`"
            )
        if name.partition(".")[0] in {*finds, "symmetry"} and "." in name:
            raise InputError(f"rename the streamliner `{name}`: such ids are for generated ones")
        load_constraint(spec, constraint, name)
    return [Streamliner(name, constraint) for name, constraint in constraints.items()]
