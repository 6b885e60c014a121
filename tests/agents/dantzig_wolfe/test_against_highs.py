import math
from collections import Counter

import pytest
from linear_models import case, central_prices, verdict

from dcop_runtime import solve

SCHEDULES = ("live", "cycles", "random")


async def verdicts(seeds, *, integers):
    found = Counter()
    for seed in seeds:
        model, optimum = case(seed, integers=integers)
        if optimum is not None:
            options = {"seed": seed, "schedule": SCHEDULES[seed % 3], "params": {"cycles": 3}}
            result = await solve(model.problem(), "dantzig-wolfe", **options)
            try:
                found[verdict(model, optimum, result)] += 1
            except AssertionError as fault:
                pytest.fail(f"seed {seed}: {fault}")
            found[result.status] += 1
    return found


@pytest.mark.parametrize("first", range(0, 240, 60))
async def test_every_linear_programme_is_settled(first):
    found = await verdicts(range(first, first + 60), integers=False)
    assert found["settled"] == 60
    assert found["optimal"] > 30
    assert found["infeasible"] + found["unbounded"] > 2


async def test_those_that_floats_make_hard_are_settled():
    """Free variables that fix a price, rays that cancel, and odd scales."""
    hard = [229, 308, 354, 418, 426, 503, 504, 813, 864, 896, 933, 1014, 1119, 1497]
    assert (await verdicts(hard, integers=False))["settled"] == len(hard)


@pytest.mark.filterwarnings("error::RuntimeWarning")
async def test_a_long_search_among_unbounded_integers_overflows_nothing():
    model, optimum = case(2385, integers=True)
    result = await solve(model.problem(), "dantzig-wolfe", seed=2385, params={"cycles": 100})
    assert math.isinf(optimum)
    assert result.status in ("unknown", "infeasible")


@pytest.mark.parametrize("first", (0, 20))
async def test_with_integers_no_claim_is_false_and_most_come_near(first):
    found = await verdicts(range(first, first + 20), integers=True)
    assert found["open"] <= 4


async def test_prices_are_the_dual_values_of_the_shared_rows():
    compared = 0
    for seed in (seed for seed in range(60) if seed % 3):
        model, optimum = case(seed, integers=False)
        if math.isinf(optimum):
            continue
        prices, duals = (await solve(model.problem())).prices, central_prices(model)
        for name, price in prices.items():
            # Only where the optimum has a slope is there just one dual value.
            row, slopes = int(name.removeprefix("row")), []
            for shift in (1e-3, -2e-3):
                model.low[row] += shift
                model.high[row] += shift
                slopes.append(central_prices(model)[row])
            model.low[row] += 1e-3
            model.high[row] += 1e-3
            if slopes == pytest.approx([duals[row]] * 2) and duals[row]:
                assert price == pytest.approx(duals[row], rel=1e-3), (seed, name)
                compared += 1
    assert compared > 20
