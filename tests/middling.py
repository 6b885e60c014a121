"""Problems that are too large for sweeps alone to close, with their optima by numpy."""

from functools import reduce
from itertools import combinations

import numpy as np

from dcop_runtime import Problem

FORBIDDEN = 2**57


def middling(seed, variables=9, size=3):
    """Over the seeds: huge costs, hard and ternary tables, and sums with few and many totals."""
    rng, problem = np.random.default_rng(seed), Problem(max_cells=100)
    names = [f"x{number}" for number in range(variables)]
    for name in names:
        problem.add_variable(name, range(size))
    axes, total = (
        np.indices([size] * variables, sparse=True),
        np.zeros([size] * variables, np.int64),
    )
    highest, hard_share = [20, 1000, 2**50][seed % 3], rng.choice([0, 0, 0.1])
    scopes = [pair for pair in combinations(range(variables), 2) if rng.random() < 0.6]
    for scope in [*scopes, (0, 4, 7), (8, 2, 5), (3,)]:
        costs = rng.integers(0, highest, [size] * len(scope))
        is_hard = rng.random(costs.shape) < hard_share
        stated = np.where(is_hard, np.inf, costs.astype(object))
        problem.add_function(str(scope), [names[n] for n in scope], stated)
        term = np.where(is_hard, FORBIDDEN, costs)[tuple(axes[n] for n in scope)]
        total = np.minimum(total + term, FORBIDDEN)
    for number in range(seed // 3 % 3):
        terms = rng.integers(0, rng.choice([6, 3000]), (variables, size))
        load = reduce(np.add, (row[axis] for row, axis in zip(terms, axes, strict=True)))
        cap, aim = int(np.quantile(load, 0.3)), int(np.quantile(load, 0.2))
        cost = (lambda total, aim=aim: abs(total - aim) // 7) if number else None
        problem.add_sum(
            f"sum{number}", dict(zip(names, terms, strict=True)), at_most=cap, cost=cost
        )
        total = np.where(load > cap, FORBIDDEN, total + (cost(load) if cost else 0))
    return problem, int(total.min()) if total.min() < FORBIDDEN else None
