"""What the agents estimate before they search: DP2 lower bounds, and greedy solutions."""

import random
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from dcop_runtime.agents.bnb_adopt.tuning import TUNING
from dcop_runtime.model.tables.costs import INF, Costs, Meter
from dcop_runtime.model.tables.dense import DenseTable, sum_and_project
from dcop_runtime.model.tables.functions import LocalFunction, Tabular, as_table, sums_in, tabular


def dp2(name: str, parent: str, tables: Iterable[Tabular], below: Costs, meter: Meter) -> Costs:
    """The least that a subtree can cost for each value of its parent.

    `tables` are those that its root evaluates. Other ancestors take whichever value is best
    for each table.
    """
    relaxed = [as_table(table).project((parent, name), meter) for table in tables]
    return sum_and_project([*relaxed, DenseTable((name,), below)], (parent,), meter).costs


def costs_per_guess(
    name: str,
    size: int,
    functions: Sequence[LocalFunction],
    guesses: Mapping[str, Sequence[int]],
    meter: Meter,
) -> Costs:
    """What each value costs in each guess. A variable not in `guesses` is taken at its best."""
    total = np.zeros((TUNING.guesses, size), np.int64)
    for function in sums_in(functions):
        known = [other for other in function.scope if other in guesses]
        totals = function.terms[name] + np.zeros((TUNING.guesses, 1), np.int64)
        for other in known:
            totals += function.terms[other].take(guesses[other])[:, None]
        rest = function.most - sum(function.largest_terms[other] for other in (name, *known))
        meter.checks += totals.size
        total = np.minimum(total + function.least_of_each(totals, rest), INF)
    for table in map(as_table, tabular(functions)):
        meter.checkpoint()
        known = [other for other in table.scope if other in guesses]
        if len(known) + 1 < len(table.scope):
            table = table.project((*known, name), meter)
        rows = table.aligned((*known, name))[tuple(np.array(guesses[other]) for other in known)]
        meter.checks += rows.size
        total = np.minimum(total + rows, INF)
    return total


def choose_with_noise(costs: Costs, rng: random.Random) -> list[int]:
    """The cheapest value for the first guess; for later ones, more and more often another."""
    ranked = np.argsort(costs, axis=1, kind="stable")
    values = []
    for guess, ranking in enumerate(ranked):
        place = 0
        while (
            place + 1 < len(ranking)
            and costs[guess, ranking[place + 1]] < INF
            and rng.random() < 0.5 * guess / TUNING.guesses
        ):
            place += 1
        values.append(int(ranking[place]))
    return values
