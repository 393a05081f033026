"""Types an expression, and translates it to the core language."""

from collections.abc import Sequence

from msgspec.structs import replace

from streamd.errors import InputError, Place
from streamd.essence import core
from streamd.essence.checking.calls import COUNTING_HINT, apply, check_call
from streamd.essence.checking.clauses import check_bubble, check_comprehension, check_quantifier
from streamd.essence.checking.conversions import common_type, converted
from streamd.essence.checking.domains import check_domain, field_order, require_finite
from streamd.essence.checking.permutations import check_cycles
from streamd.essence.checking.prime_domains import as_integers, as_set, check_algebra
from streamd.essence.checking.scope import Scope
from streamd.essence.languages import Language, only_in
from streamd.essence.limits import MAX_DEPTH
from streamd.essence.spelling import did_you_mean
from streamd.essence.syntax import tree as s
from streamd.essence.syntax.lexer import too_deep
from streamd.essence.types import ANY, BOOL, INT, Kind, Type, list_of, set_of, tuple_of, unify

_CONNECTIVES = {"/\\": "and", "\\/": "or"}
_LONG_SUM = 8  # More terms than this become one `sum`, to keep the tree shallow.


class Checker:
    def __init__(self, scope: Scope, *, strict: bool = True, in_macro: bool = False) -> None:
        self.scope = scope
        self.strict = strict  # Whether Essence Prime refuses Essence's functions.
        self.in_macro = in_macro
        self.is_prime = scope.language is Language.PRIME
        self._depth = 0

    def for_macros(self) -> "Checker":
        return Checker(self.scope, strict=False, in_macro=True)

    def apply(self, name: str, args: Sequence[core.Expr], at: Place, shown: str = "") -> core.Expr:
        return apply(self.scope, name, args, at, shown)

    def expr(self, node: s.Node) -> core.Expr:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise too_deep(node.at)
        expr = self._expr(node)
        self._depth -= 1
        return expr

    def typed(self, node: s.Node, wanted: Type) -> core.Expr:
        self.scope.note_type(wanted, node.at)
        expr = converted(self.scope, self.expr(node), wanted)
        type_ = unify(expr.type, wanted)
        if type_ is None:
            hint = COUNTING_HINT if (wanted, expr.type) == (INT, BOOL) else ""
            raise InputError(f"expected {wanted}, found {expr.type}{hint}", node.at)
        return expr if type_ == expr.type else replace(expr, type=type_)

    def of_kind(self, node: s.Node, kind: Kind) -> core.Expr:
        expr = self.expr(node)
        if expr.type.kind is not kind:
            raise InputError(f"expected a {kind}, found {expr.type}", node.at)
        return expr

    def domain(self, node: s.Domain) -> core.DomainExpr:
        return check_domain(self, node)

    def as_domain(self, node: s.Node) -> core.DomainExpr | None:
        """The domain that an expression names or quotes, if it does."""
        if isinstance(node, s.Infix) and self.is_prime and node.operators[0].text in s.SET_ALGEBRA:
            return self.as_domain(node.operands[0]) and check_algebra(self, node)
        if isinstance(node, s.Name) and isinstance(self.scope.lookup(node), core.DomainExpr):
            node = s.Domain(node.at, None, names=(node,))
        return self.domain(node) if isinstance(node, s.Domain) else None

    def span(self, node: s.Range, type_: Type) -> core.Span:
        lo, hi = (self.typed(end, type_) if end else None for end in (node.lo, node.hi))
        return lo, hi

    def field(self, type_: Type, node: s.Node) -> int:
        """The position of a record's or variant's field."""
        name = node.text if isinstance(node, s.Name) else ""
        if name not in type_.names:
            hint = did_you_mean(name, type_.names)
            raise InputError(f"expected one of the fields {', '.join(type_.names)}{hint}", node.at)
        return type_.names.index(name)

    def _expr(self, node: s.Node) -> core.Expr:
        at = node.at
        match node:
            case s.Constant(value=bool(value)):
                return core.Const(BOOL, at, value)
            case s.Constant(value=value, tag=tag):
                return core.Const(Type(Kind.INT, tag=tag) if tag else INT, at, value)
            case s.Name() if isinstance(meaning := self.scope.lookup(node), core.Expr):
                return replace(meaning, at=at)
            case s.Unary():
                return self._unary(node)
            case s.Infix() if not self.as_domain(node):
                return self._infix(node)
            case s.Call():
                return check_call(self, node)
            case s.Index():
                return self._index(self.expr(node.target), node.axes, at)
            case s.Literal(kind=Kind.PERMUTATION):
                return check_cycles(self, node)
            case s.Literal():
                return self._literal(node)
            case s.Annotated():
                return self.typed(node.value, self.domain(node.domain).type)
            case s.Comprehension():
                entries = check_comprehension(self, at, node.body, node.clauses)
                return self._reindexed(entries, node.index) if node.index else entries
            case s.Quantifier():
                return check_quantifier(self, node)
            case s.Bubble():
                return check_bubble(self, node)
        domain = self.as_domain(node)
        if domain is None:
            raise InputError("expected a value here", at)
        require_finite(domain, "this domain")
        return core.Members(list_of(domain.type), at, domain)

    def _unary(self, node: s.Unary) -> core.Expr:
        operand, at = self.expr(node.operand), node.at
        match node.operator:
            case "negate" if isinstance(operand, core.Const) and operand.type == INT:
                return core.Const(operand.type, at, -operand.value)
            case "negate":
                return self.apply("negate", [operand], at, "-")
            case "bars":
                is_number = operand.type.kind in (Kind.INT, Kind.BOOL, Kind.ANY)
                return self.apply("abs" if is_number else "size", [operand], at, "|x|")
        return self.apply("!" if node.operator == "not" else "factorial", [operand], at)

    def _infix(self, node: s.Infix) -> core.Expr:
        at, symbols = node.at, [operator.text for operator in node.operators]
        if symbols[0] in _CONNECTIVES:
            items = tuple(self.typed(operand, BOOL) for operand in node.operands)
            return core.Op(
                BOOL, at, _CONNECTIVES[symbols[0]], (core.Build(list_of(BOOL), at, items),)
            )
        if symbols == ["in"] and (domain := self.as_domain(node.operands[1])):
            domain = as_integers(domain) if self.is_prime else domain
            return core.InDomain(BOOL, at, self.typed(node.operands[0], domain.type), domain)
        if self.is_prime and symbols[0].startswith(("subset", "supset")):
            sides = [
                as_set(self.domain(s.Domain(at, Kind.INT, ranges=(x,)))) for x in node.operands
            ]
            return self.apply(symbols[0], sides, at)
        if len(symbols) >= _LONG_SUM and "+" in symbols and "union" not in symbols:
            terms = (
                self.typed(s.Unary(term.at, "negate", term) if sign == "-" else term, INT)
                for sign, term in zip(["+", *symbols], node.operands, strict=True)
            )
            return core.Op(INT, at, "sum", (core.Build(list_of(INT), at, tuple(terms)),))
        self._depth += len(symbols) - 1
        left = self.expr(node.operands[0])
        for operator, operand in zip(node.operators, node.operands[1:], strict=True):
            self.scope.note_type(left.type, at)
            if isinstance(left, core.Members) and operator.text in s.SET_ALGEBRA:
                instead = "list the ranges: int(1..2, 7)"
                raise only_in(Language.PRIME, f"`{operator.text}` on domains", instead, operator.at)
            sides = [left, self.expr(operand)]
            left = replace(self.apply(operator.text, sides, operator.at), at=at)
        self._depth -= len(symbols) - 1
        return left

    def _index(self, target: core.Expr, axes: Sequence[s.Node], at: Place) -> core.Expr:
        if not axes:
            raise InputError("expected an index between the brackets", at)
        for i, axis in enumerate(axes):
            type_ = target.type
            match type_.kind:
                case Kind.MATRIX if isinstance(axis, s.Range):
                    return self._slice(target, axes[i:], at)
                case Kind.MATRIX:
                    key = self.typed(axis, INT if self.is_prime else type_.args[0])
                    target = core.Op(type_.args[1], at, "index", (target, key))
                case Kind.SEQUENCE:
                    target = self.apply("image", [target, self.typed(axis, INT)], at)
                case Kind.TUPLE | Kind.RECORD | Kind.VARIANT:
                    named = type_.kind is not Kind.TUPLE
                    position = self.field(type_, axis) if named else self._position(type_, axis)
                    target = core.Field(type_.args[position], at, target, position)
                case _:
                    hint = "; apply it with ( )" if type_.kind is Kind.FUNCTION else ""
                    raise InputError(f"a value of type {type_} cannot be indexed{hint}", axis.at)
        return target

    def _position(self, type_: Type, node: s.Node) -> int:
        position = self.scope.constant(self.typed(node, INT))
        if position is None or not 1 <= position <= len(type_.args):
            message = f"the index of this tuple must be a constant from 1 to {len(type_.args)}"
            raise InputError(message, node.at)
        return position - 1

    def _slice(self, target: core.Expr, axes: Sequence[s.Node], at: Place) -> core.Expr:
        type_, kept = target.type, []
        checked: list[core.Expr | core.Span] = []
        for axis in axes:
            if type_.kind is not Kind.MATRIX:
                raise InputError("this matrix has no dimension left to index", axis.at)
            index, type_ = type_.args
            if isinstance(axis, s.Range):
                kept.append(index)
                checked.append(self.span(axis, index))
            else:
                checked.append(self.typed(axis, INT if self.is_prime else index))
        for index in reversed(kept):
            type_ = Type(Kind.MATRIX, (index, type_))
        return core.Slice(type_, at, target, tuple(checked))

    def _literal(self, node: s.Literal) -> core.Expr:
        items, at = [self.expr(item) for item in node.items], node.at
        if node.kind is Kind.VARIANT:
            return self._variant(node, items)
        if node.kind is Kind.RECORD:
            order = field_order(node.names)
            names = tuple(node.names[i].text for i in order)
            type_ = Type(Kind.RECORD, tuple(items[i].type for i in order), names)
            return core.Build(type_, at, tuple(items[i] for i in order))
        literal = self.build(node.kind, items, at)
        if node.index is None:
            return literal
        index = self.index_domain(node.index, core.Const(INT, at, len(items)))
        return replace(
            literal, type=Type(Kind.MATRIX, (index.type, literal.type.args[1])), index=index
        )

    def _reindexed(self, entries: core.Comprehension, node: s.Domain) -> core.Expr:
        at = entries.at
        counted = replace(entries, body=core.Const(entries.body.type, at, 0))
        index = self.index_domain(node, core.Op(INT, at, "size", (counted,)))
        self.scope.require_ground(index, "the index of a matrix")
        type_ = Type(Kind.MATRIX, (index.type, entries.type.args[1]))
        return core.Op(
            type_, at, "reindex", (entries, core.Members(list_of(index.type), at, index))
        )

    def index_domain(self, node: s.Domain, length: core.Expr) -> core.DomainExpr:
        """The index of a matrix literal, where `int(0..)` is as long as the matrix."""
        index = self.domain(node)
        match index.ranges:
            case ((core.Expr() as lo, None),):
                end = self.apply("+", [lo, length], node.at)
                hi = self.apply("-", [end, core.Const(INT, node.at, 1)], node.at)
                index = replace(index, ranges=((lo, hi),))
        if index.args:
            raise InputError(f"a matrix cannot be indexed by {index.type}", node.at)
        require_finite(index, "this index")
        return index

    def build(self, kind: Kind, items: Sequence[core.Expr], at: Place) -> core.Build:
        if kind is Kind.TUPLE:
            return core.Build(tuple_of(*(item.type for item in items)), at, tuple(items))
        member = {Kind.FUNCTION: tuple_of(ANY, ANY), Kind.PARTITION: set_of(ANY)}.get(kind, ANY)
        for item in items:
            if kind is Kind.RELATION and item.type.kind is not Kind.TUPLE:
                raise InputError(f"expected a tuple, found {item.type}", item.at)
            if (common := common_type(self.scope, member, item.type)) is None:
                raise InputError(f"expected {member} like the rest, found {item.type}", item.at)
            member = common
        items = [converted(self.scope, item, member) for item in items]
        if kind in (Kind.FUNCTION, Kind.RELATION, Kind.PARTITION):
            return core.Build(Type(kind, member.args), at, tuple(items))
        type_ = list_of(member) if kind is Kind.MATRIX else Type(kind, (member,))
        return core.Build(type_, at, tuple(items))

    def _variant(self, node: s.Literal, items: Sequence[core.Expr]) -> core.Expr:
        if len(items) != 1:
            raise InputError("a variant has exactly one active field", node.at)
        name, value = node.names[0].text, items[0]
        for type_ in reversed(self.scope.variants):
            if name in type_.names and unify(
                type_.args[tag := type_.names.index(name)], value.type
            ):
                return core.Tagged(type_, node.at, tag, value)
        raise InputError(
            f"no variant declared so far has a field `{name}` of {value.type}", node.at
        )
