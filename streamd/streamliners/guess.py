"""What a rule is given, and what it yields."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

from streamd.essence.source import Source
from streamd.streamliners.rules import Rules
from streamd.streamliners.shapes import Shape
from streamd.streamliners.subjects import Subject


@dataclass(frozen=True, slots=True)
class Guess:
    """A streamliner on a part of a variable."""

    name: str
    constraint: str
    group: str
    equates: bool = False  # It says that parts of the variable are equal, so they can be shared.

    def under(self, prefix: str, constraint: str | None = None) -> "Guess":
        name = f"{prefix}.{self.name}" if prefix else self.name
        return replace(self, name=name, constraint=constraint or self.constraint)

    def aside(self, part: str, constraint: str | None = None) -> "Guess":
        """The guess as one about a separate part, whose groups are its own."""
        return replace(self.under(part, constraint), group=f"{part}.{self.group}")


@dataclass(frozen=True, slots=True)
class Context:
    rules: Rules
    apply_rules: Callable[[Subject, "Context"], Iterable[Guess]]
    stem: str  # No name in the specification is this and a number.
    allowance: int  # How many more quantifiers other than `all` may be nested.
    bound: int = 0

    def guesses(self, subject: Subject) -> Iterator[Guess]:
        """Every rule on a part of the subject: this is what makes a rule higher-order."""
        return iter(self.apply_rules(subject, self))

    def names(self, count: int) -> list[str]:
        return [f"{self.stem}{self.bound + i + 1}" for i in range(count)]

    def inside(self, count: int = 1) -> "Context":
        """The context under a quantifier that has taken so many names."""
        return replace(self, bound=self.bound + count)

    def softened(self) -> "Context":
        """Under a soft quantifier, a family is only its first member, or the rules multiply."""
        rules = Rules(self.rules.softness[:1], self.rules.periods[:1], ())
        return replace(self, rules=rules, allowance=self.allowance - 1)

    def span(self, index: Shape) -> tuple[str, str]:
        """The first and last positions of an ordered domain. Integers are their own positions."""
        return index.bounds or ("1", index.size)

    def value_at(self, index: Shape, position: str) -> str:
        if index.bounds:
            return position
        # Without a condition, Conjure would type the list as indexed by the domain itself.
        return f"[{self.stem}0 | {self.stem}0 : {index.text}, true][{position}]"


def unused_stem(spec: Source) -> str:
    """The start of the names that a constraint binds."""
    stem = "q"
    while re.search(rf"\b{stem}[0-9]", spec.text):
        stem += "q"
    return stem
