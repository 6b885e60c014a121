"""Finds the sums in a graph: one sum that all the rest depends on, or many small terms."""

import math
import operator
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from dcop_runtime.errors import InputError, brief
from dcop_runtime.model.problem.functions import cause_of, exact
from dcop_runtime.model.problem.numbers import Exact, exact_number
from dcop_runtime.model.problem.sums import Rule
from dcop_runtime.scenarios.expressions import graph
from dcop_runtime.scenarios.expressions.graph import Node
from dcop_runtime.scenarios.expressions.guards import WorkBudget
from dcop_runtime.scenarios.expressions.safe_functions import multiply
from dcop_runtime.slips.conditions import Domains

_MAX_STEPS = 3_000_000


class NotASumError(InputError):
    pass


@dataclass(frozen=True)
class Recognised:
    terms: dict[str, list[Exact]]
    rule: Rule
    is_exact: bool  # whether Python's floats add it up with no rounding
    lines: Mapping[Node, tuple[Exact, Exact]]  # each use of the total, as a slope and an offset


@dataclass
class _Linear:
    """Terms of one variable each, and a constant."""

    terms: dict[str, list[Exact]] = field(default_factory=dict)
    constant: Exact = 0
    has_floats: bool = False
    # Bounds on all partial results: their size, and their denominator if it is a power of two.
    magnitude: Exact = 0
    fineness: float = 1

    @property
    def is_exact(self) -> bool:
        return not self.has_floats or (
            self.fineness < 2**53 and self.magnitude < 2**53 / self.fineness
        )

    def number(self, value: Any) -> Exact:
        if isinstance(value, int):
            return int(value)
        if not isinstance(value, float) or not math.isfinite(value):
            raise NotASumError(f"a term can be {brief(value)}, which is not a finite number")
        self.has_floats = True
        if (number := exact(value)) != value:
            self.fineness = math.inf
            return exact_number(value, "a term")
        return number.numerator if number.denominator == 1 else number


def one_sum(root: Any, domains: Domains) -> Recognised:
    """`root` as a function of one total. Raises `NotASumError`, with the reason."""
    uses, breaks = _Finder(domains).uses_in(root)
    first = next(iter(uses.values()))
    lines = {node: _line_through(first, linear) for node, linear in uses.items()}

    def cost(total: Exact) -> Any:
        known = {}
        for node, (slope, offset) in lines.items():
            value = (float if uses[node].has_floats else int)(slope * total + offset)
            known[node] = node.function(value, 0) if node.function in graph.COMPARISONS else value
        return graph.evaluate(root, {}, known)

    totals = None
    if breaks is not None:
        limits = ((lines[node], limit) for node, limit in breaks)
        totals = [(limit - offset) / Fraction(slope) for (slope, offset), limit in limits if slope]
    rule = Rule(cost=cost, breaks=totals)
    return Recognised(first.terms, rule, all(use.is_exact for use in uses.values()), lines)


def compared_with(root: Any) -> list[Exact] | None:
    """The constants that the one variable is compared with, if it has no other use."""
    parents: dict[Node, list[Node | None]] = {root: [None]} if isinstance(root, Node) else {}
    for node in set(graph.nodes_in(root)):
        for argument in node.arguments:
            if isinstance(argument, Node):
                parents.setdefault(argument, []).append(node)
    breaks = _breaks([node for node in parents if not node.arguments], parents)
    return None if breaks is None else [limit for _, limit in breaks]


def addends(node: Any) -> Iterator[tuple[Any, bool]]:
    """The terms that `node` adds up, and whether each has only factors that floats hold exactly."""
    if not isinstance(node, Node) or node.variable is not None or not _adds_up(node):
        yield node, True
    elif scaling := _scaling(node):
        inner, factor = scaling
        is_binary = _is_binary(factor)
        for term, is_exact in addends(inner):
            arguments = [term if argument is inner else argument for argument in node.arguments]
            scaled = Node(node.function, *arguments)
            yield (
                scaled if isinstance(term, Node) else node.function(*arguments),
                is_exact & is_binary,
            )
    else:
        for sign, operand in _signed_terms(node):
            for term, is_exact in addends(operand):
                if sign < 0:
                    term = Node(operator.neg, term) if isinstance(term, Node) else -term
                yield term, is_exact


def _adds_up(node: Node) -> bool:
    while scaling := _scaling(node):
        node = scaling[0]
    return graph.is_link(node) or node.function is graph.sum_of


def _signed_terms(node: Node) -> list[tuple[int, Any]]:
    if node.function is graph.sum_of:
        return [(1, term) for term in node.arguments]
    first, chain = graph.links(node)
    return [(1, first), *((-1 if n.function is operator.sub else 1, n.arguments[1]) for n in chain)]


def _scaling(node: Node) -> tuple[Node, Exact] | None:
    """Its operand and factor, if it only multiplies by a constant."""
    if node.function is operator.neg or node.function is operator.pos:
        return node.arguments[0], node.function(1)
    if node.function is not multiply and node.function is not operator.truediv:
        return None
    inner, constant = node.arguments
    if node.function is multiply and not isinstance(inner, Node):
        inner, constant = constant, inner
    if not isinstance(constant, int | float) or not 0 < abs(constant) < math.inf:
        return None
    factor = Fraction(exact_number(constant, "a factor"))
    return inner, factor if node.function is multiply else 1 / factor


def _is_binary(factor: Exact) -> bool:
    return Fraction(float(factor)) == factor


class _Finder:
    def __init__(self, domains: Domains) -> None:
        self._domains = domains
        self._steps = WorkBudget(_MAX_STEPS)

    def uses_in(self, root: Any) -> tuple[dict[Node, _Linear], list[tuple[Node, Exact]] | None]:
        """The innermost sums; and, if they are only compared, the constants that they meet."""
        uses: dict[Node, _Linear] = {}
        parents: dict[Node, list[Node | None]] = {}
        stack: list[tuple[Any, Node | None]] = [(root, None)]
        reason = ""
        while stack:
            node, parent = stack.pop()
            if not isinstance(node, Node):
                continue
            parents.setdefault(node, []).append(parent)
            if len(parents[node]) > 1:
                continue
            if node.variable is not None:
                raise NotASumError(reason or _outside(node.variable, parent))
            operands = [argument for argument in node.arguments if isinstance(argument, Node)]
            if len(operands) > 1 and (_adds_up(node) or node.function in graph.COMPARISONS):
                try:
                    uses[node] = self._linear(node)
                    continue
                except NotASumError as error:
                    reason = str(error)
            stack += ((operand, node) for operand in operands)
        if not uses:
            raise NotASumError("it adds nothing up")
        return uses, _breaks(uses, parents)

    def _linear(self, node: Node) -> _Linear:
        linear = _Linear()
        if node.function in graph.COMPARISONS:
            node = Node(operator.sub, *node.arguments)
        self._add(linear, node, 1, 1, 1)
        return linear

    def _add(self, linear: _Linear, node: Any, factor: Exact, growth: Exact, fineness: int) -> None:
        self._steps.take(1)
        if not isinstance(node, Node) or node.variable is not None:
            name = node.variable if isinstance(node, Node) else None
            numbers = [linear.number(value) for value in self._values(node, name)]
            linear.magnitude += growth * max(max(numbers), -min(numbers))
            linear.fineness = max(linear.fineness, fineness * max(n.denominator for n in numbers))
            if name is None:
                linear.constant += factor * numbers[0]
            else:
                before = linear.terms.get(name, [0] * len(numbers))
                linear.terms[name] = [b + factor * n for b, n in zip(before, numbers, strict=True)]
        elif scaling := _scaling(node):
            inner, more = scaling
            is_float = node.function is operator.truediv or float in map(type, node.arguments)
            linear.has_floats |= is_float
            if is_float and not _is_binary(more):
                linear.fineness = math.inf
            growth, fineness = growth * max(1, more, -more), fineness * more.denominator
            self._add(linear, inner, factor * more, growth, fineness)
        elif _adds_up(node):
            # From the right, where a term that does not fit is met at once.
            for sign, term in reversed(_signed_terms(node)):
                self._add(linear, term, sign * factor, growth, fineness)
        else:
            first, second, *_ = sorted(graph.variables_in(node))
            raise NotASumError(f"one of its terms has both {brief(first)} and {brief(second)}")

    def _values(self, node: Any, name: str | None) -> list[Any]:
        if name is None:
            return [node]
        self._steps.take(len(self._domains[name]))
        try:
            return [graph.evaluate(node, {name: value}, {}) for value in self._domains[name]]
        except Exception as error:
            raise NotASumError(f"the term of {brief(name)} fails: {cause_of(error)}") from None


def _outside(variable: str, parent: Node | None) -> str:
    others = sorted(graph.variables_in(parent) - {variable})
    joined = f" joined to {brief(others[0])}" if others else " used"
    return f"{brief(variable)} is{joined} other than by + or -"


def _breaks(
    uses: Iterable[Node], parents: Mapping[Node, Sequence[Node | None]]
) -> list[tuple[Node, Exact]] | None:
    breaks: list[tuple[Node, Exact]] = []
    for node in uses:
        if node.function in graph.COMPARISONS:
            breaks.append((node, 0))
            continue
        for parent in parents[node]:
            if parent is None or parent.function not in graph.COMPARISONS:
                return None
            limit = parent.arguments[parent.arguments[0] is node]
            if not isinstance(limit, int | float):
                return None
            if abs(limit) < math.inf:
                breaks += (node, exact(limit)), (node, Fraction(limit))
    return breaks


def _line_through(first: _Linear, other: _Linear) -> tuple[Exact, Exact]:
    """`other` as a slope times the total of `first`'s terms, plus an offset."""
    if other is first:
        return 1, first.constant
    rises = [
        (ours - first.terms[name][0], theirs - other.terms[name][0])
        for name in first.terms.keys() & other.terms.keys()
        for ours, theirs in zip(first.terms[name], other.terms[name], strict=True)
    ]
    slope = next((Fraction(theirs) / ours for ours, theirs in rises if ours), Fraction())
    if first.terms.keys() != other.terms.keys() or any(slope * a != b for a, b in rises):
        raise NotASumError("it has two different sums; give each a constraint of its own")
    starts = [sum(vector[0] for vector in linear.terms.values()) for linear in (first, other)]
    return slope, starts[1] + other.constant - slope * starts[0]
