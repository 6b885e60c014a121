"""Expressions that are valid Python, but are unlikely to say what their writer meant."""

import ast
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, pairwise

from dcop_runtime.errors import brief, suggest
from dcop_runtime.slips.conditions import Conditions, Domains

_CARET = "`^` is exclusive or, not a power; for a power, write `**`"
_MAX_VALUES_SUGGESTED_FROM = 1000

ANY_STATE = (0, 1, 2)
"""The domain of a sequence's state, which is not known yet and may hold text too."""


def slips_in(nodes: Sequence[ast.AST], domains: Domains, source: str) -> list[str]:
    """`domains` has the variables that the expression reads and never assigns."""
    found: list[str] = []
    conditions, compared = Conditions(domains, source), _with_loop_variables(nodes, domains)
    for node in nodes:
        if isinstance(node, ast.Name | ast.Constant | ast.expr_context):  # most are, so save time
            continue
        found += conditions.slips(node)
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor):
            if _is_a_number(node.left, domains) or _is_a_number(node.right, domains):
                found.append(_CARET)
        elif isinstance(node, ast.Compare):
            for names, constant in constants_compared(node):
                found += filter(None, [_about(constant, _values_of(names, compared))])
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


def constants_compared(comparison: ast.Compare) -> Iterator[tuple[list[str], object]]:
    """Each constant that is tested for being equal to one of some names, with those names."""
    sides = pairwise([comparison.left, *comparison.comparators])
    for operator, (left, right) in zip(comparison.ops, sides, strict=True):
        if isinstance(operator, ast.Eq | ast.NotEq):
            yield from _equated(left, right)
        elif isinstance(operator, ast.In | ast.NotIn):
            if not isinstance(left, ast.Constant):
                for member in getattr(right, "elts", ()):
                    yield from _equated(left, member)
            elif names := _names_listed(right):
                yield names, left.value


def _equated(left: ast.expr, right: ast.expr) -> Iterator[tuple[list[str], object]]:
    match left, right:
        case (ast.Name(name), ast.Constant(value)) | (ast.Constant(value), ast.Name(name)):
            yield [name], value
        case ast.Tuple(some) | ast.List(some), ast.Tuple(others) | ast.List(others):
            for pair in zip(some, others, strict=False):
                yield from _equated(*pair)


def _names_listed(node: ast.expr) -> list[str]:
    """Nothing, unless it is a list of names alone."""
    members = getattr(node, "elts", ())
    names = [member.id for member in members if isinstance(member, ast.Name)]
    return names if len(names) == len(members) else []


def _values_of(names: Sequence[str], domains: Domains) -> Sequence[object]:
    """Nothing, unless all their domains are known."""
    known = [domains.get(name, ANY_STATE) for name in names]
    if any(domain is ANY_STATE for domain in known):
        return ()
    return known[0] if len(known) == 1 else list(dict.fromkeys(chain(*known)))


def _with_loop_variables(nodes: Sequence[ast.AST], domains: Domains) -> Domains:
    """In `for v in [x, y]`, `v` has the values of both, unless it is also given others."""
    stored = Counter(
        node.id for node in nodes if isinstance(node, ast.Name) and type(node.ctx) is ast.Store
    )
    widened = dict(domains)
    for loop in (node for node in nodes if isinstance(node, ast.comprehension | ast.For)):
        if isinstance(loop.target, ast.Name) and stored[loop.target.id] == 1:
            widened[loop.target.id] = _values_of(_names_listed(loop.iter), domains) or ANY_STATE
    return widened


def _about(constant: object, domain: Sequence[object]) -> str:
    """Generated files compare with numbers outside a domain on purpose, so only text counts."""
    is_text = isinstance(constant, str)
    if not domain or not (is_text or isinstance(domain[0], str)) or constant in domain:
        return ""
    spelled = {str(value): value for value in domain[:_MAX_VALUES_SUGGESTED_FROM]}
    if str(constant) in spelled:
        hint = f"; did you mean {spelled[str(constant)]!r}?"
    elif is_text or isinstance(constant, bool | None):  # as where `no` is taken for false
        hint = suggest(str(constant), spelled) or f", {brief(list(domain[:20]))}"
    else:
        return ""
    return f"a variable is compared with {brief(constant)}, which is not in its domain{hint}"
