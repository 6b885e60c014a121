"""Finds a function's symmetries by testing swaps on its table, so that nobody declares them."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from dcop_runtime.agents.synchbb.symmetry import Group, split
from dcop_runtime.agents.synchbb.tuning import TUNING
from dcop_runtime.model.problem.functions import Value
from dcop_runtime.model.tables.costs import Meter
from dcop_runtime.model.tables.dense import DenseTable
from dcop_runtime.model.tables.distinct import Distinct
from dcop_runtime.model.tables.functions import Tabular

T = TypeVar("T", bound=Hashable)
Domains = Mapping[str, Sequence[Value]]

_MAX_CELLS_REMEMBERED = 10_000


def group_of_all(functions: Iterable[Tabular], domains: Domains, meter: Meter) -> Group:
    """The junction of the groups of `functions`."""
    group = Group((), (), ())
    known: dict[Hashable, Group] = {}  # an agent often has one relation with many neighbours
    for function in functions:
        meter.checkpoint()
        if isinstance(function, Distinct) or function.tuples > _MAX_CELLS_REMEMBERED:
            group = group.join(group_of(function, domains, meter))
            continue
        meter.checks += function.tuples
        key = function.costs.tobytes(), *(tuple(domains[name]) for name in function.scope)
        if key not in known:
            axes = {str(axis): domains[name] for axis, name in enumerate(function.scope)}
            known[key] = group_of(DenseTable(tuple(axes), function.costs), axes, meter)
        variables = tuple(
            tuple(function.scope[int(axis)] for axis in axes) for axes in known[key].variables
        )
        group = group.join(Group(variables, known[key].values, known[key].domains))
    return group


def group_of(function: Tabular, all_domains: Domains, meter: Meter) -> Group:
    scope = function.scope
    domains = {name: all_domains[name] for name in scope}
    if isinstance(function, Distinct):
        is_star = function.kind == "graphcolouring" and len(scope) > 2
        return Group.of([scope[:1], scope[1:]] if is_star else [scope], domains)

    def variables_swap(first: str, second: str) -> bool:
        meter.checkpoint()
        meter.checks += function.tuples
        swapped = function.costs.swapaxes(scope.index(first), scope.index(second))
        return np.array_equal(function.costs, swapped)

    allowed = Group.of([scope], domains)
    swaps = _ValueSwaps(function, domains, meter)
    alike = [subset for members in allowed.values for subset in split(members, swaps.fingerprint)]
    variables = _classes(allowed.variables, variables_swap)
    return Group.of(variables, domains, _classes(alike, swaps.holds))


def _classes(candidates: Iterable[Sequence[T]], swaps: Callable[[T, T], bool]) -> list[list[T]]:
    """Being able to swap is an equivalence, so one test against each class will do."""
    found: list[list[T]] = []
    for members in candidates:
        classes: list[list[T]] = []
        for member in members:
            home = next(
                (c for c in classes[: TUNING.max_classes_tried] if swaps(c[0], member)), None
            )
            if home is None:
                classes.append([member])
            else:
                home.append(member)
        found += classes
    return found


class _ValueSwaps:
    def __init__(self, table: DenseTable, domains: Domains, meter: Meter) -> None:
        self._costs = table.costs
        self._meter = meter
        self._indices = [{v: index for index, v in enumerate(domains[n])} for n in table.scope]
        axes = range(table.costs.ndim)
        # These sums may wrap around, which is harmless in a fingerprint.
        self._sums = [
            table.costs.sum(axis=tuple(other for other in axes if other != axis)).tolist()
            for axis in axes
        ]
        meter.checks += table.tuples * len(axes)

    def fingerprint(self, value: Value) -> Hashable:
        """Equal for any two values that can swap."""
        pairs = zip(self._sums, self._indices, strict=True)
        return tuple(sums[indices[value]] for sums, indices in pairs if value in indices)

    def holds(self, first: Value, second: Value) -> bool:
        """Only the tuples that use `first` need a look: the swap is its own inverse."""
        self._meter.checkpoint()
        swaps = [np.arange(size) for size in self._costs.shape]
        for swap, indices in zip(swaps, self._indices, strict=True):
            if first in indices:
                swap[indices[first]], swap[indices[second]] = indices[second], indices[first]
        for axis, indices in enumerate(self._indices):
            if first in indices:
                before = self._costs.take([indices[first]], axis)
                images = [*swaps[:axis], [indices[second]], *swaps[axis + 1 :]]
                self._meter.checks += 2 * before.size
                if not np.array_equal(before, self._costs[np.ix_(*images)]):
                    return False
        return True
