"""Essence Prime, as Savile Row reads it, to the same syntax tree as Essence.

A domain is an expression here. Whatever can only be a set of integers, such as `{1, 3..5}` or
`A union B`, becomes an `int` domain with that among its ranges.
"""

from collections.abc import Iterable

from msgspec.structs import replace

from streamd.errors import InputError, Place
from streamd.essence.languages import Language, only_in, tailor
from streamd.essence.source import Source
from streamd.essence.syntax import tree as s
from streamd.essence.syntax.essence import EssenceParser
from streamd.essence.syntax.lexer import END, KEYWORDS, NAME, Token
from streamd.essence.types import Kind

_RESERVED = """language given find letting where such that minimising maximising minimizing
    maximizing branching heuristic preserveVariables true false forall forAll exists sum bool int
    matrix in union intersect"""
_SPELLINGS = {"forall": "forAll", "=>": "->", "<=>": "<->"}
_COMPARISON = s.PRECEDENCE["="]
_ESSENCE_TYPES = frozenset(map(str, Kind)) - {"?", "int", "bool", "matrix", "enum", "unnamed"}


class PrimeParser(EssenceParser):
    keywords = frozenset(_RESERVED.split())
    starters = EssenceParser.starters | {"preserveVariables"}
    levels = {  # noqa: RUF012
        **s.PRECEDENCE,
        "in": _COMPARISON,
        "<-": _COMPARISON,
        "xor": (s.PRECEDENCE["\\/"] + s.PRECEDENCE["/\\"]) // 2,
    }

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self.domain_names: set[str] = set()

    def respelt(self, tokens: list[Token]) -> list[Token]:
        return [
            token._replace(kind=usual, text=usual)
            if (usual := _SPELLINGS.get(token.text))
            else token
            for token in tokens
        ]

    def essence_only(self, what: str, instead: str, at: Place | None = None) -> None:
        raise only_in(Language.ESSENCE, what, instead, at or self.at)

    def prime_only(self, what: str, instead: str, at: Place | None = None) -> None:
        pass

    def statement(self) -> list[s.Statement]:
        if self.accept("preserveVariables"):
            self.bracketed("[]", self.expression)
            return []
        if self.token.kind == "such" and self.peek(2).kind == END:
            self.expect("such", "that")
            return []
        return super().statement()

    def declare(self, keyword: str) -> list[s.Statement]:
        if self.peek().text == "new":
            if self.peek(2).text == "domain":
                raise tailor("`new domain int`", "give its bounds as parameters", self.at)
            self.essence_only("`new type`", "use an `int` domain")
        return super().declare(keyword)

    def lettings(self) -> list[s.Statement]:
        name = self.name()
        declared = self.domain() if self.accept(":") else None
        if not self.accept("="):
            self.expect("be")
        if (self.token.text, self.peek().text) == ("new", "type"):
            self.essence_only("`new type`", "use an `int` domain")
        value = self.domain() if self.accept("domain") else self.expression()
        if self.is_domain(value):
            value = _as_domain(value)
            self.domain_names.add(name.text)
        return [s.Letting(name.at, name, value, declared)]

    def is_domain(self, node: s.Node) -> bool:
        if isinstance(node, s.Infix):
            return node.operators[0].text in s.SET_ALGEBRA and self.is_domain(node.operands[0])
        if isinstance(node, s.Name):
            return node.text in self.domain_names
        return isinstance(node, s.Domain)

    def domain_body(self) -> s.Domain:
        if (word := self.token.text) in _ESSENCE_TYPES - self.domain_names:
            self.essence_only(f"a `{word}` domain", "model it with a matrix")
            return super().domain_body()
        return _as_domain(self.expression(s.PRECEDENCE["in"]))

    def infix(self, operands: list[s.Node], operators: list[s.Name]) -> s.Node:
        at = operands[0].at
        if operators[0].text == "xor":
            return s.Call(at, s.Name(at, "xor"), (s.Literal(at, Kind.MATRIX, tuple(operands)),))
        return super().infix(operands, operators)

    def operator(self) -> s.Name:
        if self.token.kind != "<-":
            return self.word()
        less = s.Name(self.at, "<")  # `x<-1` compares with a negative number.
        self.token = self.tokens[self.position] = Token("-", "-", less.at.line, less.at.column + 1)
        return less

    def atom(self, at: Place) -> s.Node:
        word, following = self.token.text, self.peek().kind
        if word in ("int", "bool", "matrix"):
            return super().domain_body()
        if word == "<":  # A row of a table, in its old form.
            self.advance()
            row = self.items(lambda: self.expression(_COMPARISON), ">")
            self.advance()
            return s.Literal(at, Kind.MATRIX, row)
        if word in ("toSet", "indexOf") and following == "(":
            return self.set_function(at)
        if word in _ESSENCE_TYPES and following in ("(", "{"):
            self.essence_only(f"a `{word}` literal", "write a matrix, as in [1, 2]")
        if word == "product" and following == NAME:
            self.essence_only("`product` as a quantifier", "write product([e | i : D])")
        node = super().atom(at)
        if word == "(" and isinstance(node, s.Literal) and node.kind is Kind.TUPLE:
            self.essence_only("a tuple", "write a matrix, as in [1, 2]", at)
        return node

    def set_function(self, at: Place) -> s.Node:
        name = self.word()
        self.expect("(")
        matrix = self.expression()
        self.expect(")")
        return s.Domain(
            at, Kind.INT, ranges=(s.Call(at, name, (matrix,)) if name.text != "toSet" else matrix,)
        )

    def set_or_bubble(self, at: Place) -> s.Node:
        self.advance()
        ranges: tuple[s.Node, ...] = () if self.token.kind == "}" else (self.range(),)
        if ranges and self.accept("|"):
            ranges = (s.Comprehension(at, ranges[0], self.clauses(at, "}")),)
        elif ranges and self.accept(","):
            ranges += self.items(self.range, "}")
        self.expect("}")
        return s.Domain(at, Kind.INT, ranges=ranges)

    def clause(self, first: bool) -> s.Node:
        if self.token.kind == "letting":
            self.essence_only("a `letting` in a comprehension", "write its value out")
        elif self.after_patterns() == "<-" and not first:
            return self.expression()
        return super().clause(first)

    def generator(self, *relations: str) -> s.Generator:
        generator = super().generator(*relations)
        if generator.relation != ":":
            self.essence_only(
                "going over a value's members", "go over a domain, as in `i : D`", generator.at
            )
        if not all(isinstance(pattern, s.Name) for pattern in generator.patterns):
            self.essence_only("a pattern", "bind one name at a time", generator.at)
        return generator

    def guard(self) -> s.Node | None:
        if self.token.kind == ",":
            self.essence_only("a condition in a quantifier", "put it in the body, as in `c -> e`")
        return super().guard()


class MixedParser(PrimeParser):
    """Both languages at once, as generated streamliners quote a model's domains in Essence."""

    def __init__(self, source: Source, names: Iterable[str]) -> None:
        self.names = frozenset(names)
        self.keywords = KEYWORDS - self.names
        super().__init__(source)
        self.domain_names |= self.names

    def essence_only(self, what: str, instead: str, at: Place | None = None) -> None:
        pass

    def clause(self, first: bool) -> s.Node:
        return super().clause(first or self.token.text not in self.names)

    def set_function(self, at: Place) -> s.Node:
        return self.word() if self.token.text == "toSet" else super().set_function(at)


def _as_domain(node: s.Node) -> s.Domain:
    match node:
        case s.Domain():
            return node
        case s.Name():
            return s.Domain(node.at, None, names=(node,))
        case s.Literal(kind=Kind.TUPLE):
            return s.Domain(node.at, Kind.TUPLE, tuple(map(_as_domain, node.items)))
        case s.Call(target=s.Name(text="toSet")):
            return s.Domain(node.at, Kind.INT, ranges=node.args)
        case s.Infix() if node.operators[0].text in s.SET_ALGEBRA:
            operands = tuple(map(_as_domain, node.operands))
            return s.Domain(node.at, Kind.INT, ranges=(replace(node, operands=operands),))
    raise InputError("expected a domain, such as int(1..n)", node.at)
