"""Checks operators and calls, and rewrites those that the core language lacks."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from msgspec.structs import replace

from streamd.errors import InputError, Place
from streamd.essence import core
from streamd.essence.checking import permutations, prime_functions
from streamd.essence.checking.conversions import each, readings
from streamd.essence.checking.domains import check_attribute, universe
from streamd.essence.checking.scope import Scope
from streamd.essence.checking.signatures import FUNCTIONS, INTERNAL, SYMBOLS
from streamd.essence.languages import Language, only_in, tailor
from streamd.essence.syntax import tree as s
from streamd.essence.types import ANY, BOOL, INT, SCALARS, Kind, Type, list_of, tuple_of, unify
from streamd.essence.values.attributes import ALL_ATTRIBUTES, NUMERIC

if TYPE_CHECKING:
    from streamd.essence.checking.checker import Checker

_MIRRORED = {
    ">": "<",
    ">=": "<=",
    ">lex": "<lex",
    ">=lex": "<=lex",
    "~>": "~<",
    "~>=": "~<=",
    "supset": "subset",
    "supsetEq": "subsetEq",
}
# These read a sequence as its values, where a generator reads it as pairs.
_ON_VALUES = frozenset({"and", "or", "xor", "sum", "product", "min", "max", "allDiff"})
# A specification from before permutations may have a function of its own by one of these names.
_NEWER = frozenset({"compose", "permInverse", "transform", "quickPermutationOrder"})
_KEEP_TAG = frozenset({"+", "*", "/", "%", "**", "negate", "abs", "factorial"})

COUNTING_HINT = "; use `toInt`, as only Essence Prime counts a Boolean as 0 or 1"


def apply(
    scope: Scope, name: str, args: Sequence[core.Expr], at: Place, shown: str = ""
) -> core.Expr:
    """An operator on checked arguments; `shown` is how the user wrote it."""
    written = args
    shown, name = shown or name, name.replace(".", "~")
    if name in _MIRRORED:
        name, args = _MIRRORED[name], args[::-1]
    if name in ("~<", "~<=") and args[0].type.kind in SCALARS and args[0].type == args[1].type:
        return core.Op(BOOL, at, name[1:], tuple(args))
    arity, takes, rule = SYMBOLS.get(name) or FUNCTIONS.get(name) or INTERNAL[name]
    for reading in readings(scope, args) if len(args) == arity else ():
        if type_ := rule(*(arg.type for arg in reading)):
            break
    else:
        found = " and ".join(str(arg.type) for arg in written[:4]) or "nothing"
        hint = COUNTING_HINT if "integer" in takes and "bool" in found else ""
        raise InputError(f"`{shown}` takes {takes}, but was given {found}{hint}", at)
    if name in _KEEP_TAG:
        type_ = next((arg.type for arg in reading if arg.type.tag), type_)
    if name in ("pred", "succ") and type_ == BOOL:
        reading = [*reading, core.Const(BOOL, at, name == "succ")]
    return core.Op(type_, at, name, tuple(reading))


def check_call(checker: "Checker", node: s.Call) -> core.Expr:
    match node.target:
        case s.Constant(value=True):
            for arg in node.args:
                checker.expr(arg)
            return core.Const(BOOL, node.at, True)
        case s.Name(text=name) if name in INTERNAL and checker.in_macro:
            return checker.apply(name, [checker.expr(arg) for arg in node.args], node.at)
        case s.Name(text=name) if checker.is_prime and name in prime_functions.MACROS:
            return prime_functions.check_macro(checker, node.target, node.args)
        case s.Name(text=name) if _is_built_in(checker, name):
            return _builtin(checker, node.target, node.args)
    return _application(checker, checker.expr(node.target), node.args, node.at)


def _is_built_in(checker: "Checker", name: str) -> bool:
    if name in _NEWER and name in checker.scope.names:
        return checker.is_prime
    known = name in BUILT_IN or (checker.is_prime and name in prime_functions.PRIME_FUNCTIONS)
    return known or name not in checker.scope.names


def _application(
    checker: "Checker", target: core.Expr, args: Sequence[s.Node], at: Place
) -> core.Expr:
    if target.type.kind is Kind.RELATION and any(map(_is_wildcard, args)):
        types = target.type.args or (ANY,) * len(args)
        if len(args) != len(types):
            raise InputError(f"this relation has {len(types)} columns, not {len(args)}", at)
        pairs = list(zip(args, types, strict=True))
        columns = tuple(None if _is_wildcard(arg) else checker.typed(arg, t) for arg, t in pairs)
        kept = tuple(t for arg, t in pairs if _is_wildcard(arg))
        return core.Project(Type(Kind.RELATION, kept), at, target, columns)
    values = tuple(map(checker.expr, args))
    key: core.Expr = core.Build(tuple_of(*(value.type for value in values)), at, values)
    match target.type.kind:
        case Kind.RELATION:
            if len(values) == 1 and len(target.type.args) > 1:
                key = values[0]
            if target.type.args and not unify(key.type, tuple_of(*target.type.args)):
                raise InputError(f"a {target.type} cannot be applied to {key.type}", at)
            return core.Op(BOOL, at, "in", (key, target))
        case Kind.FUNCTION | Kind.SEQUENCE:
            name = "permute" if target.type.is_permutation else "image"
            return checker.apply(name, [target, values[0] if len(values) == 1 else key], at, "f(x)")
    hint = "; index it with [ ]" if target.type.kind in (Kind.MATRIX, Kind.TUPLE) else ""
    raise InputError(f"a value of type {target.type} cannot be applied to arguments{hint}", at)


def _is_wildcard(node: s.Node) -> bool:
    return isinstance(node, s.Name) and node.text == "_"


def _builtin(checker: "Checker", name: s.Name, args: Sequence[s.Node]) -> core.Expr:
    text, at = name.text, name.at
    _require_language(checker, name)
    if special := _SPECIAL.get(text) or prime_functions.SPECIAL.get(text):
        arities, check = special
        if arities and len(args) not in arities:
            raise InputError(f"`{text}` takes {' or '.join(map(str, arities))} arguments", at)
        return check(checker, at, *args)
    if text in ALL_ATTRIBUTES and len(args) in (1, 2):
        return _attribute(checker, name, *args)
    if text not in FUNCTIONS:
        checker.scope.lookup(
            name, prime_functions.PRIME_FUNCTIONS if checker.is_prime else BUILT_IN
        )
    values = [checker.expr(arg) for arg in args]
    if text == "defined" and len(values) == 1 and values[0].type.is_permutation:
        return permutations.points_of(checker, values[0], at)
    if text in ("min", "max") and len(values) == 2:
        values = [checker.build(Kind.MATRIX, values, at)]
    if text in _ON_VALUES and len(values) == 1 and values[0].type.kind is Kind.SEQUENCE:
        values = [_entries(checker, values[0])]
    return checker.apply(text, values, at)


def _require_language(checker: "Checker", name: s.Name) -> None:
    text, in_prime = name.text, name.text in prime_functions.PRIME_FUNCTIONS
    if checker.is_prime and text in ("element", "alldiff"):
        raise tailor(f"`{text}`", "write m[i] = v for `element`, and `allDiff`", name.at)
    if checker.is_prime and checker.strict and text in BUILT_IN and not in_prime:
        raise only_in(Language.ESSENCE, f"`{text}`", "write it with a comprehension", name.at)
    if not checker.is_prime and in_prime and text not in BUILT_IN:
        instead = prime_functions.IN_ESSENCE.get(text, "write it out with `forAll`")
        raise only_in(Language.PRIME, f"`{text}`", instead, name.at)


def _entries(checker: "Checker", source: core.Expr) -> core.Expr:
    """A matrix's or sequence's entries, as a list."""
    return each(checker.scope, source, lambda entry: entry)


def _attribute(
    checker: "Checker", name: s.Name, node: s.Node, value: s.Node | None = None
) -> core.Expr:
    target = checker.expr(node)
    if target.type.kind is Kind.PARTITION and name.text in ("size", "minSize", "maxSize"):
        name = s.Name(name.at, name.text.replace("size", "numParts").replace("Size", "NumParts"))
    attribute = check_attribute(checker, target.type, name, value)
    if name.text == "minOccur" and attribute[1]:
        return _min_occur(checker, target, attribute[1], name.at)
    domain = checker.scope.domain_of(target)
    if domain is None:
        needs_domain = name.text not in NUMERIC and name.text != "injective"
        if needs_domain or target.type.kind is Kind.PARTITION:
            raise InputError(f"`{name.text}` needs a variable with a declared domain", node.at)
        domain = universe(target.type, node.at)
    return core.InDomain(BOOL, name.at, target, replace(domain, attributes=(attribute,)))


def _min_occur(checker: "Checker", bag: core.Expr, least: core.Expr, at: Place) -> core.Expr:
    """Unlike the attribute, the constraint binds only the values that occur."""
    member = checker.scope.fresh("member", bag.type.args[0], at)
    enough = checker.apply("<=", [least, checker.apply("freq", [bag, member], at)], at)
    each = core.Comprehension(list_of(BOOL), at, enough, (core.Generator(member.name, bag),))
    return checker.apply("and", [each], at)


def _active(checker: "Checker", at: Place, node: s.Node, field: s.Node) -> core.Expr:
    target = checker.of_kind(node, Kind.VARIANT)
    return core.Active(BOOL, at, target, checker.field(target.type, field))


def _restrict(checker: "Checker", at: Place, node: s.Node, part: s.Node) -> core.Expr:
    function, domain = checker.of_kind(node, Kind.FUNCTION), checker.as_domain(part)
    if domain is None or not unify(domain.type, function.type.args[0]):
        raise InputError(f"expected a domain of {function.type.args[0]}", part.at)
    return core.Restrict(Type(Kind.FUNCTION, function.type.args), at, function, domain)


def _flatten(checker: "Checker", at: Place, *args: s.Node) -> core.Expr:
    matrix = checker.of_kind(args[-1], Kind.MATRIX)
    entries = [matrix.type.args[1]]
    while entries[-1].kind is Kind.MATRIX:
        entries.append(entries[-1].args[1])
    if len(args) == 1:
        return core.Op(list_of(entries[-1]), at, "flatten", (matrix,))
    depth = args[0]
    if not isinstance(depth, s.Constant) or depth.value >= len(entries):
        raise InputError(f"this matrix can be flattened by 0 to {len(entries) - 1} levels", at)
    levels = core.Const(INT, at, int(depth.value))
    return core.Op(list_of(entries[depth.value]), at, "flatten", (matrix, levels))


def _element_id(checker: "Checker", at: Place, matrix: s.Node, key: s.Node) -> core.Expr:
    entry = checker.expr(s.Index(at, matrix, (key,)))
    return checker.apply("catchUndef", [entry, checker.expr(key)], at, "elementId")


def _image(checker: "Checker", at: Place, target: s.Node, key: s.Node) -> core.Expr:
    return _application(checker, checker.expr(target), [key], at)


def _dont_care(checker: "Checker", at: Place, node: s.Node) -> core.Expr:
    """Fixes a variable to the least value of its domain."""
    target = checker.expr(node)
    domain = checker.scope.domain_of(target)
    if domain is None:
        raise InputError("`dontCare` needs a variable with a declared domain", node.at)
    return checker.apply("=", [target, _least(checker, domain)], at)


def _least(checker: "Checker", domain: core.DomainExpr) -> core.Expr:
    type_, at = domain.type, domain.at
    if type_.kind in (Kind.TUPLE, Kind.RECORD):
        return core.Build(type_, at, tuple(_least(checker, arg) for arg in domain.args))
    if type_.kind is Kind.MATRIX:
        index, entry = domain.args
        each = core.Generator(None, core.Members(list_of(index.type), at, index))
        return core.Comprehension(list_of(entry.type), at, _least(checker, entry), (each,))
    return core.Op(type_, at, "first", (core.Members(list_of(type_), at, domain),))


# Functions whose arguments are not all values, or that become other operators.
_SPECIAL: dict[str, tuple[tuple[int, ...], Callable[..., core.Expr]]] = {
    "active": ((2,), _active),
    "restrict": ((2,), _restrict),
    "flatten": ((1, 2), _flatten),
    "concatenate": ((1,), lambda c, at, m: _flatten(c, at, s.Constant(at, 1), m)),
    "normIndices": ((1,), lambda c, at, m: _entries(c, c.of_kind(m, Kind.MATRIX))),
    "elementId": ((2,), _element_id),
    "image": ((2,), _image),
    "makeTable": ((1,), lambda c, at, test: c.typed(test, BOOL)),
    "dontCare": ((1,), _dont_care),
    "compose": ((2,), permutations.check_compose),
    "permInverse": ((1,), permutations.check_inverse),
    "transform": ((2,), permutations.check_transform),
    "quickPermutationOrder": ((2,), permutations.check_order),
}
BUILT_IN = frozenset({*FUNCTIONS, *_SPECIAL})
RESERVED = BUILT_IN - _NEWER
