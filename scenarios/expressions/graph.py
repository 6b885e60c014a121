"""An expression with its loops unrolled and its names replaced: operations on variables.

Anything that is not a `Node` is a constant. A long sum is nested to the left, as Python adds it
up, so whatever walks a graph takes a sum by its `links` and does not recurse along it.
"""

import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from dcop_runtime.scenarios.expressions.safe_functions import add

COMPARISONS = (operator.eq, operator.ne, operator.lt, operator.le, operator.gt, operator.ge)


class Node:
    __slots__ = ("arguments", "function", "variable")

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self.function = function
        self.arguments = arguments
        named = {argument.variable for argument in arguments if isinstance(argument, Node)}
        self.variable: str | None = named.pop() if len(named) == 1 else None
        """Its only variable; None if it has several."""

    @classmethod
    def of_variable(cls, name: str) -> "Node":
        node = cls(str)
        node.variable = name
        return node


def choose(test: Any, then: Any, otherwise: Any) -> Any:
    """As a node's function, it evaluates only the branch that it takes."""
    return then if test else otherwise


def is_in(item: Any, items: Any) -> bool:
    return item in items


def is_not_in(item: Any, items: Any) -> bool:
    return item not in items


def sum_of(start: Any, *items: Any) -> Any:
    """Not a chain of `+`, since newer Pythons add floats more exactly here."""
    return sum(items, start)


def is_link(node: Any) -> bool:
    return isinstance(node, Node) and (node.function is add or node.function is operator.sub)


def links(node: Node, until: Any = None) -> tuple[Any, list[Node]]:
    """The first term of a chain of `+` and `-`, and the node of each sign after it."""
    chain = []
    while is_link(node) and node is not until:
        chain.append(node)
        node = node.arguments[0]
    return node, chain[::-1]


def nodes_in(root: Any) -> Iterator[Node]:
    """Each use of a node. What is under a node comes once, however often that is used."""
    seen, stack = set(), [root]
    while stack:
        if isinstance(node := stack.pop(), Node):
            yield node
            if node not in seen:
                seen.add(node)
                stack += node.arguments


def variables_in(root: Any) -> set[str]:
    return {node.variable for node in nodes_in(root) if node.variable is not None}


def evaluate(node: Any, values: Mapping[str, Any], known: dict[Node, Any]) -> Any:
    """Python's own value. `known` holds that of some nodes already, and gains the others."""
    if not isinstance(node, Node):
        return node
    if node in known:
        return known[node]
    if not node.arguments:
        return values[node.variable or ""]
    if node.function is choose:
        test, then, otherwise = node.arguments
        value = evaluate(then if evaluate(test, values, known) else otherwise, values, known)
    elif is_link(node):
        chain, first = [], node
        while is_link(first) and first not in known:
            chain.append(first)
            first = first.arguments[0]
        value = evaluate(first, values, known)
        for link in reversed(chain):
            known[link] = value = link.function(value, evaluate(link.arguments[1], values, known))
    else:
        value = node.function(*[evaluate(argument, values, known) for argument in node.arguments])
    known[node] = value
    return value


def as_function(node: Any, names: Sequence[str]) -> Callable[..., Any]:
    return lambda *values: evaluate(node, dict(zip(names, values, strict=True)), {})
