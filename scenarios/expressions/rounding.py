"""Where the rounding of floats decides an expression, as it does in `0.1 + 0.2 <= 0.3`."""

import math
import operator
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from dcop_runtime.model.problem.functions import Value, is_small
from dcop_runtime.scenarios.expressions import graph, safe_functions
from dcop_runtime.scenarios.expressions.graph import Node
from dcop_runtime.scenarios.expressions.vectorised import Floats, vectorised_values

Domains = Mapping[str, Sequence[Value]]

DECIDED_BY_ROUNDING = (
    "the rounding of floats decides it at some values, as 0.1 + 0.2 is over 0.3 in Python; "
    "use whole numbers, or `type: sum`, which adds exactly"
)

_TO_WHOLE = {int: np.trunc, math.floor: np.floor, math.ceil: np.ceil}
_NOISE = 2.0**-48  # relative to a number, what some dozens of operations can lose
_LARGEST_NOISE = 1e-6  # between huge numbers, a greater difference is likely real
_FLOATS = re.compile(r"(?<!/)/(?!/)|\.\d|\de-")
_STEPS = re.compile(r"[<>%]|//|[=!]=|\b(int|floor|ceil|in|if|not|bool)\b")
_DIVISIONS = operator.floordiv, safe_functions.modulo
_TESTS = graph.choose, operator.not_, bool  # of their first argument's truth


def may_round(text: str, domains: Iterable[Iterable[object]]) -> bool:
    """A quick look, which spares most expressions the check."""
    return bool(_STEPS.search(text)) and (
        bool(_FLOATS.search(text)) or any(float in map(type, values) for values in domains)
    )


def rounding_decides(
    root: Any, domains: Domains, max_cells: int, known: Mapping[Node, Floats] | None = None
) -> bool:
    """Whether a comparison, or a cut to a whole number, would go another way with no rounding.

    With `known`, which has the values of its sums, it looks only at what is made of those.
    """
    for node in _steps_after_arithmetic(root, domains):
        own = {} if known else {name: domains[name] for name in graph.variables_in(node)}
        if not is_small(list(map(len, own.values())), max_cells):
            continue
        if (sides := vectorised_values(node, own, known or {})) is None:
            continue
        with np.errstate(all="ignore"):
            if node.function in _TO_WHOLE:
                left, right = sides[0], np.rint(sides[0])
                is_other = _TO_WHOLE[node.function](left) != right
            elif node.function in _DIVISIONS:
                left, right = sides[0] / sides[1], np.rint(sides[0] / sides[1])
                is_other = np.floor_divide(*sides) != right
                if node.function is safe_functions.modulo:
                    is_other |= np.remainder(*sides) != 0
            else:
                left, right = sides
                is_other = node.function(left, right) != node.function(0, 0)
            if (is_other & _nearly_tie(left, right)).any():
                return True
    return False


def _nearly_tie(left: Floats, right: Floats) -> Any:
    gap = np.abs(left - right)
    # Beside 0, as in `a + b - 0.3 == 0`, the sizes of the terms are gone; 1 is a fair guess.
    guess = min(1.0, np.nanmax(gap, initial=0))
    size = np.where((left == 0) | (right == 0), guess, np.abs(left))
    return gap < np.minimum(_NOISE * size, _LARGEST_NOISE)


def _steps_after_arithmetic(root: Any, domains: Domains) -> list[Node]:
    """The comparisons and cuts whose operands are worked out with floats."""
    nodes = set(graph.nodes_in(root))
    parents: dict[Node, list[Node]] = {}
    for node in nodes:
        for argument in node.arguments:
            if isinstance(argument, Node):
                parents.setdefault(argument, []).append(node)
    stack = [node for node in nodes if not _is_a_step(node) and _takes_floats(node, domains)]
    seen = set(stack)
    steps: list[Node] = []
    while stack:
        node = stack.pop()
        steps += [node] * (node.function in _DIVISIONS)
        for parent in parents.get(node, ()):
            steps += _equalities_in(parent, node)
            if parent not in seen:
                seen.add(parent)
                (steps if _is_a_step(parent) else stack).append(parent)
    return steps


def _equalities_in(parent: Node, calculated: Node) -> list[Node]:
    """A test of truth compares with 0, and `in` with each member."""
    first, *rest = parent.arguments
    if parent.function in _TESTS and first is calculated:
        return [Node(operator.eq, first, 0)]
    if parent.function not in (graph.is_in, graph.is_not_in):
        return []
    members = rest[0].arguments if isinstance(rest[0], Node) else rest[0]
    is_listed = isinstance(members, tuple | list | set | frozenset)
    return [Node(operator.eq, first, member) for member in members] if is_listed else []


def _is_a_step(node: Node) -> bool:
    is_cut = node.function in _TO_WHOLE and len(node.arguments) == 1
    return is_cut or node.function in graph.COMPARISONS


def _takes_floats(node: Node, domains: Domains) -> bool:
    return node.function is operator.truediv or any(
        float in map(type, domains[argument.variable or ""])
        if isinstance(argument, Node) and not argument.arguments
        else isinstance(argument, float)
        for argument in node.arguments
    )
