"""Dense cost tables: one numpy cell for each tuple."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any, Protocol

import numpy as np

from dcop_runtime.model.tables.costs import INF, Costs, Meter

PIECE_CELLS = 1 << 16
"""Large sums go piece by piece: that stays in the cache, and can be cancelled."""

_WHOLE = slice(None)
_SAFE_TERMS = 7  # this many infinities fit in 64 bits


class DenseTable:
    """A cost for every tuple of value indices over `scope`. Never changed once built."""

    __slots__ = ("costs", "scope")

    def __init__(self, scope: tuple[str, ...], costs: Costs) -> None:
        self.scope = scope
        self.costs = costs

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, DenseTable)
            and self.scope == other.scope
            and np.array_equal(self.costs, other.costs)
        )

    def __hash__(self) -> int:
        return hash(self.scope)

    def __repr__(self) -> str:
        return f"<DenseTable {self.scope}: {self.tuples} tuples>"

    @property
    def sizes(self) -> tuple[int, ...]:
        return self.costs.shape

    @property
    def tuples(self) -> int:
        return self.costs.size

    def cost(self, assignment: Mapping[str, int]) -> int:
        return self.costs.item(tuple(assignment[name] for name in self.scope))

    def tables(self) -> list["DenseTable"]:
        """Tables that add up to this function, without its one-value variables."""
        return [self.given({n: 0 for n, size in sizes_of([self]).items() if size == 1})]

    def given(self, fixed: Mapping[str, int]) -> "DenseTable":
        """What is left once the variables in `fixed` have those values."""
        if not any(name in fixed for name in self.scope):
            return self
        index = tuple(fixed.get(name, slice(None)) for name in self.scope)
        scope = tuple(name for name in self.scope if name not in fixed)
        return DenseTable(scope, _view(self.costs, index))

    def project(self, keep: Collection[str], meter: Meter) -> "DenseTable":
        """The least cost of each tuple over the variables in `keep`."""
        axes = tuple(axis for axis, name in enumerate(self.scope) if name not in keep)
        if not axes:
            return self
        meter.checkpoint()
        meter.checks += self.tuples
        scope = tuple(name for name in self.scope if name in keep)
        return DenseTable(scope, np.asarray(self.costs.min(axis=axes)))

    def aligned(self, scope: Sequence[str]) -> Costs:
        """A view with one axis for each variable of a wider `scope`, for broadcasting."""
        own, sizes = self.scope, self.costs.shape
        axes = [own.index(name) for name in scope if name in own]
        shape = [sizes[own.index(name)] if name in own else 1 for name in scope]
        return self.costs.transpose(axes).reshape(shape)


class Scoped(Protocol):
    @property
    def scope(self) -> tuple[str, ...]: ...
    @property
    def sizes(self) -> tuple[int, ...]: ...


def sizes_of(tables: Iterable[Scoped]) -> dict[str, int]:
    """The domain size of each variable in `tables`."""
    return {name: size for t in tables for name, size in zip(t.scope, t.sizes)}  # noqa: B905 (speed)


def sum_and_project(
    tables: Sequence[DenseTable],
    keep: Collection[str],
    meter: Meter,
    filters: Sequence[DenseTable] = (),
    ub: int = INF,
) -> DenseTable:
    """Add `tables` up, and minimise over every variable outside `keep`.

    A tuple whose cost, with that of the `filters` over kept variables, reaches `ub` becomes
    forbidden. The result's axes follow the order of `keep`. The sum never exists whole.
    """
    sizes = sizes_of(tables)
    kept = tuple(name for name in keep if name in sizes)
    dropped = tuple(name for name in sizes if name not in keep)
    # Dropped axes go first: numpy is quickest when it minimises over long contiguous rows.
    scope = dropped + kept
    shape = [sizes[name] for name in scope]
    meter.built(math.prod(shape))
    terms = _merge_small([table.aligned(scope) for table in tables], math.prod(shape), meter)
    guards = [table.aligned(kept) for table in filters]
    result = np.full(shape[len(dropped) :], INF)
    for piece in _pieces(shape, len(dropped)):
        meter.checkpoint()
        total = _add([_cut(term, piece) for term in terms], meter)
        target = _view(result, piece[len(dropped) :])
        least = total.min(axis=tuple(range(len(dropped))))
        if guards or ub < INF:
            rest = _add([_cut(guard, piece[len(dropped) :]) for guard in guards], meter)
            least = np.where(least + rest >= ub, INF, least)
        np.minimum(target, least, out=target)
    return DenseTable(kept, result)


def _view(costs: Costs, index: Iterable[Any]) -> Costs:
    """`costs[index]`, as an array even where no axis is left."""
    whole_index: Any = (*index, ...)
    view: Costs = costs[whole_index]
    return view


def _pieces(shape: Sequence[int], dropped: int) -> Iterator[tuple[slice, ...]]:
    """Boxes of at most PIECE_CELLS cells that tile `shape`, cut along kept axes first."""
    cuts: list[list[slice]] = [[slice(None)] for _ in shape]
    cells = math.prod(shape)
    for axis in [*range(dropped, len(shape)), *range(dropped)]:
        if cells <= PIECE_CELLS:
            break
        cells //= shape[axis]
        step = max(1, PIECE_CELLS // cells)
        cuts[axis] = [slice(start, start + step) for start in range(0, shape[axis], step)]
        cells *= step
    return product(*cuts)


def _cut(term: Costs, piece: Sequence[slice]) -> Costs:
    if piece.count(_WHOLE) == len(piece):
        return term
    index = (cut if size > 1 else slice(None) for cut, size in zip(piece, term.shape, strict=True))
    return _view(term, index)


def _add(terms: Sequence[Costs], meter: Meter) -> Costs:
    """The saturated sum of broadcastable arrays, charged a check for each cell read."""
    if not terms:
        return np.array(0)
    total = terms[0]
    if len(terms) == 1:
        meter.checks += total.size
        return total
    for count, term in enumerate(terms[1:], start=1):
        total = np.asarray(total + term)
        meter.checks += total.size * (2 if count == 1 else 1)
        if count % (_SAFE_TERMS - 1) == 0 or count == len(terms) - 1:
            np.minimum(total, INF, out=total)
    return total


def _merge_small(terms: list[Costs], cells: int, meter: Meter) -> list[Costs]:
    """Add small terms to each other once, rather than again in every piece."""
    terms = sorted(terms, key=lambda term: term.size)
    if cells <= PIECE_CELLS:
        return terms
    merged: list[Costs] = []
    for term in terms:
        meter.checkpoint()
        for place, other in enumerate(merged):
            if math.prod(map(max, term.shape, other.shape)) <= PIECE_CELLS:
                merged[place] = _add([other, term], meter)
                break
        else:
            merged.append(term)
    return merged
