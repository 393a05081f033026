"""From the text of a specification to its checked core form."""

import hashlib
import sys
from collections.abc import Iterable
from functools import lru_cache
from itertools import chain, dropwhile, islice

from msgspec.structs import replace

from streamd.errors import InputError
from streamd.essence import core
from streamd.essence.checking.calls import RESERVED
from streamd.essence.checking.checker import Checker
from streamd.essence.checking.conversions import as_numbers
from streamd.essence.checking.domains import require_finite
from streamd.essence.checking.objectives import check_objective
from streamd.essence.checking.prime_domains import open_ends
from streamd.essence.checking.scope import Scope
from streamd.essence.languages import Language, only_in
from streamd.essence.limits import MAX_DEPTH
from streamd.essence.source import Source, within_memory
from streamd.essence.spelling import did_you_mean
from streamd.essence.syntax import tree as s
from streamd.essence.syntax.lexer import token_texts
from streamd.essence.syntax.parser import parse, parse_expression
from streamd.essence.syntax.to_prime import as_prime
from streamd.essence.types import BOOL, INT, Kind, unify
from streamd.essence.values.conjure_json import canonical_json, is_json

_BATCH = 10_000  # Tokens.
_APPLIED = (Kind.FUNCTION, Kind.SEQUENCE, Kind.RELATION)

# Each pass over a tree spends several frames on a level, and Python's default allows ten.
sys.setrecursionlimit(max(sys.getrecursionlimit(), 50 * MAX_DEPTH))


@lru_cache(maxsize=16)
def load_spec(source: Source) -> core.Spec:
    builder = _SpecBuilder(source.language)
    with within_memory(source):
        for statement in parse(source):
            builder.add(statement)
    return builder.finish()


@lru_cache(maxsize=256)
def load_constraint(spec: Source, text: str, name: str = "streamliner") -> core.Expr:
    """A Boolean expression over a specification's names; errors call it `name`."""
    scope = Scope.of(load_spec(spec), tag=f"{name}#")
    tree = parse_expression(Source(name, text), scope.language, scope.names)
    return Checker(scope, strict=False).typed(tree, BOOL)


def constraint_for(spec: Source, text: str) -> str:
    """A streamliner in its specification's own language, for another tool to read."""
    if spec.language is Language.ESSENCE:
        return text
    names = Scope.of(load_spec(spec), tag="").names
    return as_prime(parse_expression(Source("streamliner", text), spec.language, names))


def continuation(spec: Source, text: str) -> str:
    """What goes between `text`, which is a specification so far, and one more constraint.

    Savile Row reads only one `such that`, which is a model's last statement.
    """
    source = Source(spec.name, text)
    if source.language is Language.PRIME:
        *_, last = ["", *token_texts(source)]
        if last in (",", "that"):
            return ""
        match parse(source):
            case [*_, s.Directive(keyword="such that")]:
                return ","
    return "such that"


def fingerprint(source: Source) -> str:
    """A digest of a specification or parameter file, blind to comments and layout."""
    digest = hashlib.sha256()
    with within_memory(source):
        if is_json(source):
            return hashlib.sha256(canonical_json(source).encode()).hexdigest()
        texts = token_texts(source)
        first = next(texts, "")
        if first == "language":
            texts = dropwhile(lambda text: text == "." or text.isdigit(), islice(texts, 1, None))
        elif first:
            texts = chain([first], texts)
        while batch := list(islice(texts, _BATCH)):
            digest.update(" ".join([*batch, ""]).encode())
    return digest.hexdigest()


class _SpecBuilder:
    def __init__(self, language: Language) -> None:
        self.scope = Scope(language)
        self.checker = Checker(self.scope)
        self.definitions: list[core.Declaration | core.NewType | core.Letting] = []
        self.named_domains: list[tuple[str, core.DomainExpr]] = []
        self.wheres: list[core.Expr] = []
        self.constraints: list[core.Expr] = []
        self.implied: set[str] = set()
        self.objective: core.Objective | None = None
        self.branching: list[core.Expr] = []

    def finish(self) -> core.Spec:
        return core.Spec(
            tuple(self.definitions),
            tuple(self.wheres),
            tuple(self.constraints),
            self.objective,
            tuple(self.branching),
            tuple(self.named_domains),
            self.scope.language,
        )

    def add(self, statement: s.Statement) -> None:
        match statement:
            case s.Declaration(at, _, name, s.NewType()):
                self.define(core.NewType(name.text, at))
            case s.Declaration(at, "given", name, s.Domain() as node) if name.text in self.implied:
                domain = self.checker.domain(node)
                value = self.checker.typed(name, domain.type)
                self.wheres.append(core.InDomain(BOOL, at, value, domain))
            case s.Declaration(at, keyword, name, s.Domain() as node):
                if keyword == "given":
                    self.imply_parameters(name, node)
                domain, what = self.checker.domain(node), f"the domain of `{name.text}`"
                self.scope.require_ground(domain, what)
                if keyword == "find":
                    require_finite(domain, what)
                self.define(core.Declaration(core.Role(keyword), name.text, domain, at))
            case s.Letting(_, s.Name() as name, value, s.Domain() as node):
                self.typed_letting(name, value, node)
            case s.Letting(_, s.Name() as name, value):
                self.letting(name, value)
            case s.Directive():
                self.directive(statement)

    def define(self, definition: core.Declaration | core.NewType | core.Letting) -> None:
        self.scope.define(definition)
        meaning = self.scope.names[definition.name]
        if definition.name in RESERVED and meaning.type.kind in _APPLIED:
            raise InputError(f"`{definition.name}` is a built-in function; rename this", meaning.at)
        self.definitions.append(definition)

    def imply_parameters(self, matrix: s.Name, node: s.Domain) -> None:
        """Declare the bounds of a given matrix's index that have no declaration of their own."""
        for name, dimension, other, is_upper in open_ends(self.checker, node):
            at = name.at
            if not self.checker.is_prime:
                if hint := did_you_mean(name.text, self.scope.names):
                    raise InputError(f"`{name.text}` is not declared{hint}", at)
                what = f"`{name.text}` is not declared, and a size that a matrix implies"
                raise only_in(Language.PRIME, what, f"add `given {name.text} : int` above", at)
            known = self.checker.typed(other, INT)
            usual = core.DomainExpr(INT, at, ranges=((known, None if is_upper else known),))
            bound = core.ImpliedBound(matrix.text, dimension, known, is_upper)
            self.define(core.Declaration(core.Role.GIVEN, name.text, usual, at, bound))
            self.implied.add(name.text)

    def typed_letting(self, name: s.Name, value: s.Node, node: s.Domain) -> None:
        domain = self.checker.domain(node)
        checked = self.checker.typed(value, domain.type)
        self.scope.require_ground(checked, "a `letting` with a domain")
        self.define(core.Letting(name.text, replace(checked, type=domain.type), domain))

    def letting(self, name: s.Name, value: s.Node) -> None:
        if isinstance(value, s.NewType):
            size = self.checker.typed(value.size, INT) if value.size else None
            if size:
                self.scope.require_ground(size, f"the size of `{name.text}`")
            members = None if value.members is None else tuple(m.text for m in value.members)
            self.define(core.NewType(name.text, name.at, members, size))
        elif domain := self.checker.as_domain(value):
            self.scope.declare(name.text, domain, name.at)
            self.named_domains.append((name.text, domain))
        else:
            self.define(core.Letting(name.text, self.checker.expr(value)))

    def directive(self, statement: s.Directive) -> None:
        match statement.keyword:
            case "such that":
                self.constraints += self.conditions(statement.items)
            case "where":
                for condition in self.conditions(statement.items):
                    self.scope.require_ground(condition, "a `where` clause")
                    self.wheres.append(condition)
            case "branching on":
                self.branching += map(self.checker.expr, statement.items)
            case "minimising" | "maximising":
                if self.objective:
                    raise InputError("a specification can have only one objective", statement.at)
                value = self.checker.expr(statement.items[0])
                if self.checker.is_prime:
                    value = as_numbers(self.scope, value)
                minimising = statement.keyword == "minimising"
                self.objective = check_objective(self.scope, minimising, value)

    def conditions(self, nodes: Iterable[s.Node]) -> list[core.Expr]:
        """Conjure reads a list of Booleans as their conjunction."""
        found = []
        for node in nodes:
            expr = self.checker.expr(node)
            if expr.type.kind is Kind.MATRIX and unify(expr.type.args[1], BOOL):
                expr = core.Op(BOOL, expr.at, "and", (expr,))
            if not unify(expr.type, BOOL):
                raise InputError(f"a constraint must be a Boolean, not {expr.type}", node.at)
            found.append(expr)
        return found
