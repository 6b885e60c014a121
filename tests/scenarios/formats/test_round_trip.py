"""`save` and then `load` keep every plan's cost, also once a variable is removed."""

import math
import random
from contextlib import suppress
from fractions import Fraction

import pytest
from helpers import all_costs

from dcop_runtime import InputError, Problem, load, save
from dcop_runtime.model.problem.fingerprint import fingerprint

NAMES = ["Ann", "Ann ", " Ann", "a\tb", "a\n", "no", "1", "<<", "kw[van,8]", "\xa0", "null", "-"]
DOMAINS = [[0, 1], [0, 3, 7], [20, 30], [-2, 1, 4], [0.1, 0.25], [5], [1 / 3, 1]]
LABELS = [["off", " off", "on"], ["", "a b", "1"], [True, False], ["1 .. 3", "x"]]


def random_problem(seed):
    rng = random.Random(seed)
    problem = Problem(objective=rng.choice(["min", "max"]))
    sign, (label, *numeric) = 1 if problem.objective == "min" else -1, rng.sample(NAMES, 4)
    problem.add_variable(label, rng.choice(LABELS), owner=rng.choice([None, "north ", "north"]))
    for name in numeric:
        problem.add_variable(name, rng.choice(DOMAINS), owner=rng.choice([None, " ", label]))

    def terms():
        factors = [1, 1, -1, 2, 0.1, Fraction(1, 3)]
        found = {name: rng.choice(factors) for name in rng.sample(numeric, rng.randint(0, 3))}
        return found | ({label: lambda value: len(str(value))} if rng.random() < 0.3 else {})

    def rising():
        knee = rng.randint(-3, 25)
        shapes = [lambda t: 9 * max(0, t - knee), lambda t: 4 * (t > knee), lambda t: 0.5 * t]
        shape = rng.choice([*shapes, lambda t: math.inf if t > knee else 0])
        return lambda total: sign * shape(total)

    for name in rng.sample(NAMES, 2):
        kind, scope = rng.randrange(5), rng.sample([label, *numeric], rng.randint(0, 3))
        if kind == 0:
            limits = {"at_least": rng.randint(-5, 5), "at_most": rng.randint(5, 40)}
            rule = dict(rng.sample([*limits.items(), ("cost", rising())], rng.randint(1, 3)))
            problem.add_sum(name, terms(), **rule)
        elif kind == 1:
            limit = rng.choice([None, rng.randint(0, 40)])
            problem.add_peak(name, [terms(), terms()], cost=rising(), at_most=limit)
        elif kind == 2:
            problem.add_sequence(
                name,
                scope,
                start=0,
                step=lambda state, value: (state + len(str(value))) % 4 or None,
                cost=lambda state, value: state / 4,
                accept=rng.choice([None, bool, lambda state: state < 2]),
            )
        elif kind == 3:
            starts = [
                n for n in numeric if all(type(v) is int for v in problem.variables[n].domain)
            ]
            problem.add_resource(name, {n: (rng.randint(0, 4), 0.5) for n in starts}, capacity=0.9)
        else:
            problem.add_function(name, scope, lambda *_: rng.choice([0, 2, -0.5, sign * math.inf]))
    return problem


@pytest.mark.parametrize("batch", range(4))
def test_a_saved_problem_is_the_same_problem(tmp_path, batch):
    compared = 0
    for seed in range(100 * batch, 100 * batch + 100):
        save(problem := random_problem(seed), tmp_path / "p.yaml")
        again = load(tmp_path / "p.yaml")
        assert (again.variables, [*again.functions]) == (problem.variables, [*problem.functions])
        assert all_costs(again) == all_costs(problem), seed
        assert fingerprint(again) == fingerprint(problem), seed
        for name in problem.variables:
            (smaller := problem.copy()).remove_variable(name)
            with suppress(InputError):  # a saved callable may not be known at the new totals
                (loaded := again.copy()).remove_variable(name)
                assert all_costs(loaded) == all_costs(smaller), (seed, name)
                compared += 1
    assert compared > 300


def test_a_value_that_would_be_read_as_a_range_is_refused(tmp_path):
    problem = Problem()
    problem.add_variable("x", ["1 .. 3"])
    with pytest.raises(InputError, match="read back as a range"):
        save(problem, tmp_path / "p.yaml")
