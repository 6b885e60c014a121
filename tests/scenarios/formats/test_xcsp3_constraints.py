"""Each XCSP3 constraint agrees with its definition in the specification, by enumeration."""

import math
import random
from itertools import product

import pytest
from xcsp3_cases import CASES, OBJECTIVES, instance, random_domains

from dcop_runtime import load, save, solve_sync
from dcop_runtime.scenarios.formats.integers import factors
from dcop_runtime.scenarios.formats.xcsp3 import languages, scheduling

SEEDS = range(14)


@pytest.fixture(params=["small", "large"])
def size(request, monkeypatch):
    """With the thresholds at nothing, a small problem takes the ways that a large one does."""
    if request.param == "large":
        monkeypatch.setattr(factors, "_MOST_CELLS", 1)
        monkeypatch.setattr(scheduling, "_MOST_TERMS", 0)
        monkeypatch.setattr(languages, "_MOST_CELLS", 8 * 3)
        monkeypatch.setattr(languages, "_MOST_ROWS_IN_A_SEQUENCE", 5)
        monkeypatch.setattr(languages, "_MOST_VALUES_IN_A_STATE", 2)


def assert_agrees(problem, domains, cost_of):
    """Every plan costs what it should, and no values of the helpers let a search do better."""
    costs = []
    for values in product(*domains):
        plan = {f"x[{place}]": value for place, value in enumerate(values)}
        costs.append(cost_of(values))
        assert problem.cost(plan) == costs[-1], values
    best = min(costs) if problem.objective == "min" else max(costs)
    result = solve_sync(problem, "dpop")
    assert result.cost == (best if math.isfinite(best) else None)
    assert result.assignment is None or list(result.assignment) == list(plan)
    return costs


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.__name__)
def test_a_constraint(read, size, case):
    kinds = set()
    for seed in SEEDS:
        rng = random.Random(seed)
        domains, (text, holds) = random_domains(rng), case(rng)
        # A random objective makes the search look for plans that only wrong helpers would allow.
        weights = [rng.randint(-9, 9) for _ in domains]
        goal = f'<minimize type="sum"><list>x[]</list><coeffs>{" ".join(map(str, weights))}'
        problem = read(instance(domains, text, goal + "</coeffs></minimize>"))

        def cost_of(values, holds=holds, weights=weights):
            return sum(map(int.__mul__, weights, values)) if holds(values) else math.inf

        kinds.update(map(math.isinf, assert_agrees(problem, domains, cost_of)))
    assert kinds == {True, False}


@pytest.mark.parametrize("kind", OBJECTIVES)
@pytest.mark.parametrize("goal", ["minimize", "maximize"])
def test_an_objective(read, size, kind, goal):
    for seed in range(4):
        rng = random.Random(seed)
        domains, weights = random_domains(rng), [rng.choice([-2, 1, 3]) for _ in range(4)]
        text = f"""<{goal} type="{kind}"> <list> x[0] add(x[1],2) mul(x[2],x[3]) x[4] </list>
            <coeffs> {" ".join(map(str, weights))} </coeffs> </{goal}>"""

        def cost_of(x, weights=weights):
            terms = (x[0], x[1] + 2, x[2] * x[3], x[4])
            return OBJECTIVES[kind]([*map(int.__mul__, weights, terms)])

        assert_agrees(read(instance(domains, "", text)), domains, cost_of)


@pytest.mark.filterwarnings("ignore::dcop_runtime.DcopWarning")
@pytest.mark.parametrize("case", CASES, ids=lambda case: case.__name__)
def test_it_has_the_same_optimum_as_a_scenario(read, size, case, tmp_path):
    rng = random.Random(3)
    goal = "<maximize> sub(add(x[0],x[3]),mul(x[1],x[4])) </maximize>"
    save(problem := read(instance(random_domains(rng), case(rng)[0], goal)), tmp_path / "a.yaml")
    assert solve_sync(load(tmp_path / "a.yaml"), "dpop").cost == solve_sync(problem, "dpop").cost
