import random
from itertools import product

import numpy as np

from dcop_runtime.model.problem.totals import reachable


def test_reachable_totals_are_those_of_brute_force():
    rng = random.Random(0)
    for _ in range(300):
        terms = [
            [
                0,
                *range(rng.randint(0, 9), rng.randint(0, 40), rng.randint(1, 5)),
                rng.randint(0, 50),
            ]
            for _ in range(rng.randint(1, 3))
        ]
        top = rng.randint(0, 120)
        expected = sorted({sum(each) for each in product(*terms) if sum(each) <= top})
        assert reachable(map(np.array, terms), top).tolist() == expected


def test_long_ranges():
    assert reachable([np.arange(400_000)] * 2, 10**6).tolist() == list(range(799_999))
    assert reachable([np.arange(10**6)] * 4, 4 * 10**6) is None
