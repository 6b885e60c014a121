"""Operations on values that may depend on variables. On constants they are Python's own."""

import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from dcop_runtime.errors import InputError
from dcop_runtime.scenarios.expressions import safe_functions
from dcop_runtime.scenarios.expressions.graph import (
    COMPARISONS,
    Node,
    choose,
    is_link,
    links,
    sum_of,
)
from dcop_runtime.scenarios.expressions.guards import WorkBudget
from dcop_runtime.scenarios.expressions.safe_functions import NAMES, add, container
from dcop_runtime.scenarios.expressions.steady_sets import steady

_CONTAINERS = (list, tuple, dict, set)
_STEPS_FOR_A_NESTED_ITEM = 4
_GIVE_NO_CONTAINER = {*COMPARISONS, abs, int, float, operator.neg, operator.truediv}
_GIVE_NO_CONTAINER |= {safe_functions.power, safe_functions.immutable}


@dataclass(frozen=True, eq=False)
class Listed:
    """A list, a tuple or a dict with variables among its items."""

    items: Any


@dataclass(frozen=True, eq=False)
class Stream:
    """What a generator or a filtered comprehension gives: each item, and when it is there."""

    items: list[tuple[Any, Any]]
    is_list: bool = False


_SYMBOLIC = (Node, Listed, Stream)


def is_constant(value: Any) -> bool:
    return not isinstance(value, _SYMBOLIC)


def stored(value: Any) -> Any:
    if isinstance(value, Stream) and not value.is_list:
        raise InputError("it keeps an iterator for later")
    return value


class Symbolic:
    def __init__(self, steps: WorkBudget) -> None:
        self._steps = steps
        self._plain: set[Node] = set()  # known to be no list, set or dict

    def pack(self, kind: Any, items: Sequence[Any]) -> Any:
        """A dict's items alternate keys and values."""
        self._steps.take(len(items))
        symbolic = [not is_constant(stored(item)) for item in items]
        if any(symbolic[::2] if kind is dict else symbolic if kind is set else ()):
            return self.apply(_BUILDERS[kind], *items)
        packed = dict(zip(items[::2], items[1::2], strict=True)) if kind is dict else kind(items)
        if any(isinstance(item, _CONTAINERS) for item in items):
            self._steps.take(_STEPS_FOR_A_NESTED_ITEM * safe_functions.count_items(packed))
        return Listed(packed) if any(symbolic) else steady(packed)

    def apply(self, function: Callable[..., Any], *arguments: Any) -> Any:
        if not all(map(is_constant, arguments)):
            return Node(function, *map(self.as_argument, arguments))
        if function is not operator.getitem and function is not len:
            self._steps.take(sum(map(safe_functions.count_items, arguments)))
        return function(*arguments)

    def as_argument(self, value: Any) -> Any:
        if isinstance(value, Stream):
            raise InputError("which items a comprehension has depends on a variable")
        if not isinstance(value, Listed):
            return value
        items = value.items
        self._steps.take(len(items))
        flat = [part for pair in items.items() for part in pair] if type(items) is dict else items
        return Node(_BUILDERS[type(items)], *map(self.as_argument, flat))

    def immutable(self, value: Any) -> Any:
        """What `+=` starts from. A list would change under its other names too."""
        if not isinstance(value, Node):
            safe_functions.immutable(value if is_constant(value) else value.items)
        elif not self._is_no_container(value):
            return Node(safe_functions.immutable, value)
        return value

    def binary(self, function: Callable[..., Any], left: Any, right: Any) -> Any:
        plain_left, plain_right = (v.items if isinstance(v, Listed) else v for v in (left, right))
        if function is add and type(plain_left) is type(plain_right) in (list, tuple):
            return self.pack(type(plain_left), plain_left + plain_right)
        return self.apply(function, left, right)

    def _is_no_container(self, value: Any) -> bool:
        """Arithmetic gives one only if it is given one."""
        stack = [value]
        while stack:
            self._steps.take(1)
            if isinstance(node := stack.pop(), _CONTAINERS):
                return False
            if isinstance(node, Node) and node.arguments and node not in self._plain:
                if is_link(node) or node.function is sum_of:  # all terms are one, or none is
                    stack.append(node.arguments[0])
                elif node.function is choose or node.function is safe_functions.multiply:
                    stack += node.arguments[-2:]
                elif node.function not in _GIVE_NO_CONTAINER:
                    return False
        self._plain.add(value)
        return True

    def item(self, value: Any, index: Any) -> Any:
        if not (isinstance(value, Listed) and is_constant(index)):
            return self.apply(operator.getitem, value, index)
        found = value.items[index]
        return self.pack(type(found), found) if isinstance(index, slice) else found

    def choose(self, test: Any, then: Any, otherwise: Any) -> Any:
        if is_constant(test):
            return choose(test, then, otherwise)
        return then if then is otherwise else self.apply(choose, test, then, otherwise)

    def merge(self, test: Any, before: Any, then: Any, otherwise: Any) -> Any:
        """A name after an `if`. Where both branches only add to it, it is still one long sum."""
        if then is otherwise or not _is_a_number(before):
            return self.choose(test, then, otherwise)
        total = before
        for value, in_else in ((then, False), (otherwise, True)):
            if value is before:
                continue
            first, chain = links(value, until=before)
            if first is not before:
                return self.choose(test, then, otherwise)
            for link in chain:
                terms = (0, link.arguments[1]) if in_else else (link.arguments[1], 0)
                total = Node(link.function, total, Node(choose, test, *terms))
        return total

    def conditional_items(self, value: Any) -> list[tuple[Any, Any]]:
        if isinstance(value, Stream):
            return value.items
        if isinstance(value, Node):
            raise InputError("how often a loop turns depends on a variable")
        items = value.items if isinstance(value, Listed) else value
        self._steps.take(len(items))
        return [(True, item) for item in items]

    def items(self, value: Any) -> list[Any]:
        pairs = self.conditional_items(value)
        if any(when is not True for when, _ in pairs):
            raise InputError("which items a comprehension has depends on a variable")
        return [item for _, item in pairs]

    def count(self, pairs: Iterable[tuple[Any, Any]]) -> Any:
        """How many of the items are there and true."""
        return self.apply(sum_of, 0, *(self.choose(w, self.choose(i, 1, 0), 0) for w, i in pairs))

    def call(self, function: Any, arguments: list[Any], keywords: dict[str, Any]) -> Any:
        if not is_constant(function):
            raise InputError("which function it calls depends on a variable")
        if arguments and not isinstance(arguments[0], Node):
            special = _ON_ITEMS.get(function)
            if special and (result := special(self, *arguments, **keywords)) is not None:
                return result
        given = [*arguments, *keywords.values()]
        given = [self.pack(list, self.items(v)) if isinstance(v, Stream) else v for v in given]
        if not keywords:
            return self.apply(function, *given)
        count, names = len(arguments), list(keywords)
        return self.apply(
            lambda *all_: function(*all_[:count], **dict(zip(names, all_[count:], strict=True))),
            *given,
        )

    def call_sum(self, values: Any, start: Any = 0) -> Any:
        if isinstance(start, (*_CONTAINERS, Listed, str)):
            return None
        terms = (self.choose(when, item, 0) for when, item in self.conditional_items(values))
        return self.apply(sum_of, start, *terms)

    def call_len(self, values: Any) -> Any:
        if isinstance(stored(values), Stream):
            return self.count((when, True) for when, _ in values.items)
        return len(values.items if isinstance(values, Listed) else values)

    def call_any(self, values: Any) -> Any:
        return self.apply(operator.gt, self.count(self.conditional_items(values)), 0)

    def call_all(self, values: Any) -> Any:
        pairs = self.conditional_items(values)
        failures = self.count((when, self.apply(operator.not_, item)) for when, item in pairs)
        return self.apply(operator.eq, failures, 0)

    def call_zip(self, *sequences: Any, strict: bool = False) -> Any:
        rows = zip(*map(self.items, sequences), strict=strict)
        return Stream([(True, self.pack(tuple, row)) for row in rows])

    def call_enumerate(self, values: Any, start: Any = 0) -> Any:
        rows = enumerate(self.items(values), start)
        return Stream([(True, self.pack(tuple, row)) for row in rows])


def _is_a_number(value: Any) -> bool:
    """Whether adding 0 is sure to leave it as it is."""
    if isinstance(value, Node) and value.function is choose:
        return all(map(_is_a_number, value.arguments[1:]))
    return is_link(value) or type(value) in (int, float)


_BUILDERS: dict[Any, Callable[..., Any]] = {
    list: safe_functions.list_of,
    tuple: safe_functions.tuple_of,
    set: lambda *items: container(set(items)),
    dict: lambda *items: container(dict(zip(items[::2], items[1::2], strict=True))),
}
_ON_ITEMS: dict[Any, Callable[..., Any]] = {
    NAMES["sum"]: Symbolic.call_sum,
    len: Symbolic.call_len,
    any: Symbolic.call_any,
    all: Symbolic.call_all,
    NAMES["zip"]: Symbolic.call_zip,
    NAMES["enumerate"]: Symbolic.call_enumerate,
    NAMES["list"]: lambda self, values: self.pack(list, self.items(values)),
    NAMES["tuple"]: lambda self, values: self.pack(tuple, self.items(values)),
}
