"""XCSP's functional notation, such as `eq(abs(sub(X, Y)), K)`."""

import operator
import re
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

from dcop_runtime.errors import InputError, brief
from dcop_runtime.scenarios.expressions import safe_functions
from dcop_runtime.scenarios.formats.reader_support import number_or_text
from dcop_runtime.scenarios.formats.xml_tree import MAX_EXPRESSION_DEPTH
from dcop_runtime.slips.values import DECIMAL

Formula = Callable[[Sequence[Any]], Any]
"""Takes the values of the formal parameters."""


_TOKEN = re.compile(r"[(),]|[^\s(),]+")


def _divide(dividend: Any, divisor: Any) -> Any:
    """Integers divide towards zero, as in the Java of the format's own tools."""
    if not (isinstance(dividend, int) and isinstance(divisor, int)):
        return dividend / divisor
    quotient = abs(dividend) // abs(divisor)
    return quotient if (dividend < 0) == (divisor < 0) else -quotient


_UNARY: dict[str, Callable[[Any], Any]] = {"neg": operator.neg, "abs": abs, "not": operator.not_}
_BINARY: dict[str, Callable[[Any, Any], Any]] = {
    **{name: getattr(operator, name) for name in ("sub", "eq", "ne", "ge", "gt", "le", "lt")},
    "div": _divide,
    "mod": lambda a, b: a - safe_functions.multiply(b, _divide(a, b)),
    "pow": safe_functions.power,
    "xor": lambda a, b: bool(a) != bool(b),
    "iff": lambda a, b: bool(a) == bool(b),
}
_FOLDS: dict[str, Callable[[Any, Any], Any]] = {
    "add": operator.add,
    "mul": safe_functions.multiply,
    "min": min,
    "max": max,
}


def lacks_brackets(text: str) -> bool:
    return text.count("(") > text.count(")")


def compile_formula(text: str, parameters: Sequence[str]) -> Formula:
    tokens = _TOKEN.findall(text)[::-1]
    formula = _term(tokens, parameters, 0, by_arity=lacks_brackets(text))
    if tokens:
        raise InputError(f"{brief(tokens[-1])} follows the end of the expression")
    return formula


def _term(tokens: list[str], parameters: Sequence[str], depth: int, *, by_arity: bool) -> Formula:
    if depth > MAX_EXPRESSION_DEPTH:
        raise InputError(f"the expression is nested over {MAX_EXPRESSION_DEPTH} deep")
    if not tokens:
        raise InputError("the expression is cut off")
    word = tokens.pop()
    if tokens and tokens[-1] == "(":
        arguments, separator = [], tokens.pop()
        arity = 1 if word.lower() in _UNARY else 3 if word.lower() == "if" else 2
        while separator != ")":
            arguments.append(_term(tokens, parameters, depth + 1, by_arity=by_arity))
            if by_arity and len(arguments) == arity and tokens[-1:] != [")"]:
                break
            separator = tokens.pop() if tokens else ""
            if separator not in (",", ")"):
                raise InputError(f"a `,` or a `)` is missing in {brief(word)}")
        return _call(word.lower(), arguments)
    if word in parameters:
        return operator.itemgetter(parameters.index(word))
    if DECIMAL.fullmatch(word) or word.lower() in ("true", "false"):
        constant = {"true": True, "false": False}.get(word.lower(), number_or_text(word))
        return lambda values: constant
    raise InputError(f"{brief(word)} is not among the declared parameters")


def _call(name: str, arguments: list[Formula]) -> Formula:
    count, first, last = len(arguments), arguments[0], arguments[-1]
    if name in _UNARY and count == 1:
        unary = _UNARY[name]
        return lambda values: unary(first(values))
    if (name in _BINARY or name in _FOLDS) and count == 2:
        binary = _BINARY.get(name) or _FOLDS[name]
        return lambda values: binary(first(values), last(values))
    if name in _FOLDS:
        return lambda values: reduce(_FOLDS[name], (term(values) for term in arguments))
    # These are lazy, so that one term can guard another against a division by zero.
    if name in ("and", "or"):
        quantifier = all if name == "and" else any
        return lambda values: quantifier(term(values) for term in arguments)
    if name == "if" and count == 3:
        return lambda values: arguments[1](values) if first(values) else last(values)
    raise InputError(f"there is no operator {brief(name)} with {count} arguments")
