"""Expressions that are valid Python, but are unlikely to say what their writer meant."""

import ast
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from dcop_runtime.errors import brief, suggest
from dcop_runtime.model.problem.functions import Value
from dcop_runtime.scenarios.expressions.conditions import Conditions, Domains

_CARET = "`^` is exclusive or, not a power; for a power, write `**`"
_MAX_VALUES_SUGGESTED_FROM = 1000


def slips_in(nodes: Iterable[ast.AST], domains: Domains, source: str) -> list[str]:
    """`domains` has the variables that the expression reads and never assigns."""
    found: list[str] = []
    conditions = Conditions(domains, source)
    for node in nodes:
        if isinstance(node, ast.Name | ast.Constant | ast.expr_context):  # most are, so save time
            continue
        found += conditions.slips(node)
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor):
            if _is_a_number(node.left, domains) or _is_a_number(node.right, domains):
                found.append(_CARET)
        elif isinstance(node, ast.Compare):
            found += _strangers(node, domains)
    return list(dict.fromkeys(found))


def _is_a_number(node: ast.expr, domains: Domains) -> bool:
    """Whether it can be seen to be more than a bit."""
    match node:
        case ast.Constant(value=value):
            return value not in (0, 1)
        case ast.Name(id=name):
            return any(value not in (0, 1) for value in domains.get(name, ()))
        case ast.BinOp(op=ast.Mod(), right=ast.Constant(value=2)):
            return False
        case ast.BinOp(op=operator):  # a chain of bitwise operators is judged link by link
            return not isinstance(operator, ast.BitXor | ast.BitAnd | ast.BitOr)
        case ast.UnaryOp(op=ast.USub()):
            return True
    return False


def _strangers(comparison: ast.Compare, domains: Domains) -> Iterator[str]:
    """A sentence for each constant that the variable which it is compared with can never equal."""
    sides = pairwise([comparison.left, *comparison.comparators])
    for operator, (left, right) in zip(comparison.ops, sides, strict=True):
        pairs = []
        if isinstance(operator, ast.Eq | ast.NotEq):
            pairs = [(left, right), (right, left)]
        elif isinstance(operator, ast.In | ast.NotIn):
            pairs = [(left, member) for member in getattr(right, "elts", ())]
        for variable, constant in pairs:
            if isinstance(variable, ast.Name) and isinstance(constant, ast.Constant):
                domain = domains.get(variable.id)
                if domain is not None and (slip := _about(constant.value, domain)):
                    yield slip


def _about(constant: object, domain: Sequence[Value]) -> str:
    """Generated files compare with numbers outside a domain on purpose, so only text counts."""
    is_text = isinstance(constant, str)
    if not (is_text or isinstance(domain[0], str)) or constant in domain:
        return ""
    spelled = {str(value): value for value in domain[:_MAX_VALUES_SUGGESTED_FROM]}
    if str(constant) in spelled:
        hint = f"; did you mean {spelled[str(constant)]!r}?"
    elif is_text or isinstance(constant, bool | None):  # as where `no` is taken for false
        hint = suggest(str(constant), spelled) or f", {brief(list(domain[:20]))}"
    else:
        return ""
    return f"a variable is compared with {brief(constant)}, which is not in its domain{hint}"
