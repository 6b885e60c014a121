"""A random region of bounded width is drawn and solved in one pass up and one down.

Each round gives every variable a random priority. Variables are eliminated in a fixed order.
Where a table would be too large, it keeps the variables of highest priority, and the others are
held at their values for this round. What is never held is the region, and moves to its best values.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcop_runtime.agents.lns.placement import RegionPlace
from dcop_runtime.agents.lns.tuning import TUNING
from dcop_runtime.agents.toolkit.exchange import Exchange
from dcop_runtime.agents.toolkit.tree_pass import TreePass
from dcop_runtime.model.tables.costs import INF, Meter, highest_finite
from dcop_runtime.model.tables.dense import DenseTable
from dcop_runtime.model.tables.functions import LocalFunction, as_table, sums_in
from dcop_runtime.model.tables.sums import Sum
from dcop_runtime.protocols.anytime import Free, RegionCosts, RegionSeed, RegionTable, RegionValues
from dcop_runtime.runtime.agent import Agent

# Variables with one value add axes but no cells, and numpy allows an array only so many axes.
_MAX_AXES = 24
# These are SplitMix64's constants, which turn consecutive numbers into unrelated ones.
_ROUND_STRIDE = 0x9E3779B97F4A7C15
_POSITION_STRIDE = 0xBF58476D1CE4E5B9
_MIX_MULTIPLIER = 0x94D049BB133111EB
_MIX_SHIFT = 31
_FREE, _HELD = Free(is_free=True), Free(is_free=False)

Positions = tuple[int, ...]
Floats = NDArray[np.float64]


class Regions:
    """Plays one agent's role in each round. A variable goes by its position in the order."""

    def __init__(
        self, agent: Agent, functions: Sequence[LocalFunction], max_tuples: int, seed: RegionSeed
    ) -> None:
        place: RegionPlace = agent.place
        self._agent = agent
        self._max_tuples = max_tuples
        self._salt = seed.salt
        self._noise = np.random.default_rng(agent.random.getrandbits(64))
        self._forbidden = TUNING.forbidden_factor * (seed.highest + 1)
        self._position = place.position
        self._positions = dict(zip(place.neighbours, place.positions, strict=True)) | {
            agent.name: place.position
        }
        self._sizes = {
            position: len(agent.view.domains[name]) for name, position in self._positions.items()
        }
        self._functions = [(tuple(map(self._positions.__getitem__, f.scope)), f) for f in functions]
        self._earlier = Exchange(
            agent, (n for n, position in self._positions.items() if position < place.position)
        )
        self._later = Exchange(
            agent, (n for n, position in self._positions.items() if position > place.position)
        )
        self._tree = TreePass(agent, place.above, place.below)

    async def move(self, number: int, values: Mapping[str, int], temperature: float) -> int:
        """Return the agent's value after that round. `values` has its own and its neighbours'."""
        own, present = (
            self._position,
            {self._positions[name]: value for name, value in values.items()},
        )
        # On the way up, it takes what earlier variables left, and is eliminated or held.
        heard = await self._tree.children.gather(RegionCosts)
        earlier = await self._earlier.gather(Free)
        gone = {self._positions[name] for name, word in earlier.items() if word.is_free}
        held = {position for message in heard.values() for position in message.held}
        tables = [table for message in heard.values() for table in message.tables]
        passing = [table for table in tables if own not in table.scope]
        tables = [table for table in tables if own in table.scope]
        functions = [entry for entry in self._functions if gone.isdisjoint(entry[0])]
        sizes = {t: self._sizes[t] for positions, _ in functions for t in positions if t > own}
        for table in tables:
            sizes.update(zip(table.scope, table.costs.shape, strict=True))
            present.update(zip(table.scope, table.present, strict=True))
        sizes[own] = self._sizes[own]
        scope = () if own in held else self._kept(number, sizes, held)
        self._later.send(_FREE if scope else _HELD)

        total = None
        if scope:
            held.update(position for position in sizes if position not in scope)
            shape = tuple(sizes[position] for position in scope)
            total = await self._agent.compute(
                lambda meter: self._total(
                    scope, shape, functions, tables, present, temperature, meter
                ),
                math.prod(shape) * (len(functions) + len(tables)),
            )
            passing += _table(scope[1:], total.min(axis=0), present)
        else:
            for table in tables:
                passing += _table(table.scope[1:], table.costs[present[own]], present)
        self._tree.parent.send(RegionCosts(tables=tuple(passing), held=tuple(sorted(held - {own}))))

        # On the way down, the later variables have their new values, so it can choose its own.
        for word_down in (await self._tree.parent.gather(RegionValues)).values():
            present.update(word_down.values)
        if total is not None:
            present[own] = int(_cut(scope, total, (own,), present).argmin())
        for child, message_up in heard.items():
            wanted = {
                position: present[position]
                for table in message_up.tables
                for position in table.scope
            }
            self._agent.send(child, RegionValues(values=wanted))
        return present[own]

    def _kept(self, number: int, sizes: Mapping[int, int], held: set[int]) -> Positions:
        """Choose the variables of the agent's table, in order. There are none if it is held."""
        free = [position for position in sizes if position not in held]
        free.sort(key=lambda position: _priority(self._salt, number, position))
        kept, cells = [free[0]], sizes[free[0]]
        for position in free[1:]:
            if cells * sizes[position] <= self._max_tuples and len(kept) < _MAX_AXES:
                kept.append(position)
                cells *= sizes[position]
        return tuple(sorted(kept)) if self._position in kept else ()

    def _total(
        self,
        scope: Positions,
        shape: Positions,
        functions: Sequence[tuple[Positions, LocalFunction]],
        tables: Sequence[RegionTable],
        present: Mapping[int, int],
        temperature: float,
        meter: Meter,
    ) -> Floats:
        """Add up the agent's table. Noise on its own values keeps the search from sticking."""
        row = -temperature * self._noise.gumbel(size=shape[0])
        terms = [_cut(table.scope, table.costs, scope, present) for table in tables]
        for positions, function in functions:
            if isinstance(function, Sum):
                terms.append(_sum_costs(positions, function, scope, present, self._forbidden))
            else:
                costs = _cut(positions, as_table(function).costs, scope, present)
                terms.append(np.where(costs < INF, costs, self._forbidden))
        total: Floats = row.reshape(-1, *[1] * (len(scope) - 1))
        for term in sorted(terms, key=lambda term: term.size):
            total = total + term
            meter.checks += total.size
        meter.built(total.size if len(scope) > 1 else 0)
        return total


def highest_cost(functions: Sequence[LocalFunction], meter: Meter) -> int:
    """Return the highest finite cost in any of the functions."""
    highest = max((function.highest for function in sums_in(functions)), default=0)
    for table in (function for function in functions if isinstance(function, DenseTable)):
        meter.checkpoint()
        meter.checks += table.tuples
        highest = max(highest, highest_finite(table.costs))
    return highest


def _priority(salt: int, number: int, position: int) -> int:
    """Every agent works out the same priority for a variable in a round, so none is sent."""
    mixed = (salt + number * _ROUND_STRIDE + position * _POSITION_STRIDE) % 2**64
    return (mixed ^ mixed >> _MIX_SHIFT) * _MIX_MULTIPLIER % 2**64


def _table(scope: Positions, costs: NDArray[Any], present: Mapping[int, int]) -> list[RegionTable]:
    """Return the table to pass up in a list, which is empty for a constant: it decides nothing."""
    if not scope:
        return []
    return [RegionTable(scope=scope, costs=costs, present=tuple(map(present.__getitem__, scope)))]


def _cut(
    positions: Positions, costs: NDArray[Any], scope: Positions, present: Mapping[int, int]
) -> Floats:
    """Fix the variables outside `scope` at their present values, and give each inside an axis."""
    free = [position for position in positions if position in scope]
    cut = costs[
        tuple([slice(None) if position in scope else present[position] for position in positions])
    ]
    if len(free) > 1:
        cut = cut.transpose(sorted(range(len(free)), key=free.__getitem__))
    aligned: Floats = cut[tuple([slice(None) if position in free else None for position in scope])]
    return aligned


def _sum_costs(
    positions: Positions,
    function: Sum,
    scope: Positions,
    present: Mapping[int, int],
    forbidden: float,
) -> Floats:
    """Tabulate a sum as `_cut` would. A forbidden total costs more the further out it is."""
    terms = dict(zip(positions, function.terms.values(), strict=True))
    totals = np.array(
        sum(
            terms[position].item(present[position])
            for position in positions
            if position not in scope
        )
    )
    for position in scope:
        totals = np.add.outer(totals, terms.get(position, [0]))
    costs = function.at_each(totals)
    return np.where(costs < INF, costs, forbidden * (1 + np.log1p(function.distance(totals))))
