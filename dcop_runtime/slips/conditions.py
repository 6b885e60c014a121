"""Conditions that read well as English or as C, and mean something else in Python."""

import ast
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from dcop_runtime.errors import brief

Domains = Mapping[str, Sequence[object]]

_BITWISE = {ast.BitAnd: ("&", "and"), ast.BitOr: ("|", "or"), ast.BitXor: ("^", "!=")}
_IN_FULL = "write each comparison in full, or as in `a in ('R', 'G')`"
_IDENTITY = "`is` asks for the same object, which an equal value need not be; write `==` or `!=`"
_INVERTED = "`~` makes -1 or -2 of a comparison, and both are true; write `not`"
_SUBSTRING = (
    "`in` before one text looks for a part of that text; "
    "write `==`, or a list, which in round brackets needs a comma: ('R',)"
)
_WHOLE_LIST = "a variable is compared with a whole list, which it never equals; write `in`"


class Conditions:
    """`source` is the text that the nodes were parsed from, which alone has their brackets."""

    def __init__(self, domains: Domains, source: str) -> None:
        self._domains = domains
        self._lines = source.encode().split(b"\n")  # a node's columns count bytes
        self._meant: set[ast.AST] = set()

    def slips(self, node: ast.AST) -> Iterator[str]:
        """A node must come before those within it."""
        match node:
            case ast.Compare():
                yield from self._in_comparison(node)
            case ast.If(test=test) | ast.IfExp(test=test) | ast.UnaryOp(ast.Not(), test):
                yield from self._in_test(test)
            case ast.comprehension(ifs=tests) | ast.Call(ast.Name(id="bool"), tests):
                for test in tests:
                    yield from self._in_test(test)
            case ast.BoolOp():
                yield from self._in_operands(node)
            case ast.BinOp(op=ast.BitAnd()):  # beside a truth, only the last bit of `~` counts
                self._meant.update((node.left, node.right))
            case ast.UnaryOp(ast.Invert(), ast.Compare()) if node not in self._meant:
                yield _INVERTED

    def _in_test(self, test: ast.expr) -> Iterator[str]:
        """Here only its truth matters."""
        if isinstance(test, ast.BoolOp):
            has_comparison = any(map(_is_comparison, test.values))
            for operand in test.values:
                if has_comparison and _is_a_value(operand):
                    yield _stands_alone(test)
                yield from self._in_test(operand)
        elif len(domain := self._domain_of(test)) > 1 and all(domain):
            yield f"a variable stands alone as a condition, and is always true; {_IN_FULL}"

    def _in_operands(self, node: ast.BoolOp) -> Iterator[str]:
        """As a cost, `a == b and 5` and `a == b and 5 or 0` are old ways to write a conditional."""
        is_or = isinstance(node.op, ast.Or)
        self._meant.update(node.values[:-1] if is_or else ())
        for first, second in pairwise(node.values):
            if not isinstance(first, ast.BoolOp):
                yield from self._in_test(first)
            if _is_a_value(first) and (_is_a_value(second) or _is_comparison(second)):
                yield _stands_alone(node)
            elif _is_comparison(first) and _is_a_value(second) and node not in self._meant:
                constant = getattr(second, "value", None)
                is_like_a_value = isinstance(constant, str) or _name_and_constant(first, ast.NotEq)
                if (is_or and constant != 0) or is_like_a_value:
                    yield _stands_alone(node)
            # No value is two constants at once.
            sign = ast.NotEq if is_or else ast.Eq
            one, other = _name_and_constant(first, sign), _name_and_constant(second, sign)
            if one and other and one[0] == other[0] and one[1] != other[1]:
                joined = "`or` is always" if is_or else "`and` is never"
                yield f"with {brief(one[1])} and {brief(other[1])}, its {joined} true; {_IN_FULL}"

    def _in_comparison(self, node: ast.Compare) -> Iterator[str]:
        sides = [node.left, *node.comparators]
        for place, side in enumerate(sides):
            if isinstance(side, ast.BinOp) and type(side.op) in _BITWISE:
                joins_comparisons = 0 < place < len(node.ops) or _has_comparison(side)
                takes_a_value = place > 0 and _is_a_value(side.left)
                if (joins_comparisons or takes_a_value) and not self._is_in_brackets(side):
                    symbol, word = _BITWISE[type(side.op)]
                    yield (
                        f"`{symbol}` is bitwise, and is worked out before a comparison beside it; "
                        f"write `{word}`, with brackets around each comparison"
                    )
        for sign, (left, right) in zip(node.ops, pairwise(sides), strict=True):
            if isinstance(sign, ast.Is | ast.IsNot):
                if not (self._is_unique(left, right) or self._is_unique(right, left)):
                    yield _IDENTITY
            elif isinstance(sign, ast.In | ast.NotIn):
                if self._looks_within_text(left, right):
                    yield _SUBSTRING
            elif isinstance(right, ast.Tuple | ast.List | ast.Set) and self._domain_of(left):
                yield _WHOLE_LIST

    def _domain_of(self, node: ast.expr) -> Sequence[object]:
        return self._domains.get(node.id, ()) if isinstance(node, ast.Name) else ()

    def _is_unique(self, constant: ast.expr, other: ast.expr) -> bool:
        """There is one None, one True and one False; but a variable's 1 is not that True."""
        if not isinstance(constant, ast.Constant):
            return False
        has_truths = all(isinstance(value, bool) for value in self._domain_of(other))
        return constant.value is None or (isinstance(constant.value, bool) and has_truths)

    def _looks_within_text(self, variable: ast.expr, text: ast.expr) -> bool:
        """Where all values are single letters, `a in 'RG'` says what it seems to."""
        if not (isinstance(text, ast.Constant) and isinstance(text.value, str)):
            return False
        domain = self._domain_of(variable)
        return text.value in domain or any(len(str(value)) != 1 for value in domain)

    def _is_in_brackets(self, node: ast.expr) -> bool:
        before = self._lines[node.lineno - 1][: node.col_offset]
        after = self._lines[(node.end_lineno or 0) - 1][node.end_col_offset :]
        return before.rstrip().endswith(b"(") and after.lstrip().startswith(b")")


def _stands_alone(node: ast.BoolOp) -> str:
    word = type(node.op).__name__.lower()
    return f"a constant stands alone beside `{word}`, and is compared with nothing; {_IN_FULL}"


def _is_a_value(node: ast.expr) -> bool:
    """Whether it is a number or a text. Generated conditions have True and False on purpose."""
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        node = node.operand
    return isinstance(node, ast.Constant) and type(node.value) in (int, float, str)


def _is_comparison(node: ast.expr) -> bool:
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
        node = node.operand
    if isinstance(node, ast.BoolOp):
        node = node.values[-1]
    return isinstance(node, ast.Compare)


def _has_comparison(node: ast.expr) -> bool:
    """Whether one is among the operands of a chain of bitwise operators."""
    if isinstance(node, ast.BinOp) and type(node.op) in _BITWISE:
        return _has_comparison(node.right) or _has_comparison(node.left)
    return isinstance(node, ast.Compare)


def _name_and_constant(node: ast.expr, sign: type[ast.cmpop]) -> tuple[str, object] | None:
    """The name and the constant, if it only compares the two with that sign."""
    match node:
        case ast.Compare(ast.Name(id=name), [found], [ast.Constant(value=value)]):
            return (name, value) if isinstance(found, sign) else None
    return None
