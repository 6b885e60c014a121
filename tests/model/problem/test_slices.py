"""A family's slice has all the keys that are meant, or it is refused."""

from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from itertools import product
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from dcop_runtime import InputError, Problem

DAYS = pd.date_range("2031-03-03", periods=3)
AUTUMN = pd.date_range("2031-10-26 00:00", periods=6, freq="h", tz="Europe/Berlin")
CLOCK = ["8:00", "9:00", "10:00", "11:00"]


def family(parts):
    return Problem().add_variables("on", [*product(["van", "bus"], parts)], [0, 1])


@pytest.mark.parametrize(
    ("parts", "asked", "cause"),
    [
        (DAYS, date(2031, 3, 4), "it is a date, and a key's"),
        (DAYS, "2031-03-04", "it is text, and a key's"),
        (DAYS.date, DAYS[1], "it is a Timestamp without a zone"),
        (AUTUMN, AUTUMN[0].tz_localize(None), "is a Timestamp with a zone"),
        (DAYS, slice(date(2031, 3, 4), None), "has no order beside"),
        (range(24), slice(22, 6), "start after its stop"),
        (range(24), slice(float("nan"), 6), "missing"),
        (range(24), pd.NA, "missing"),
        (CLOCK, slice("8:00", "11:00"), "look like times"),
        (CLOCK, slice("8:30", None), "look like times"),
        (["Mon", "Tue", "Wed", "Thu"], slice("Mon", "Wed"), "look like dates"),
        (["morning", "evening", "night"], slice("morning", "night"), "own order at 'evening'"),
        ([f"car{n}" for n in range(12)], slice("car1", "car3"), "own order at 'car10'"),
        (CLOCK, "08:00:00", "did you mean '8:00'"),
        *((["Mon"], near, "did you mean 'Mon'") for near in ("mon", "Mon ", "Mno", "Monday")),
        (["north"], "nroth", "did you mean 'north'"),
        (["car1"], "car01", "did you mean 'car1'"),
    ],
)
def test_a_slice_that_would_miss_keys_is_refused(parts, asked, cause):
    with pytest.raises(InputError, match=cause):
        family(parts)[:, asked]


@pytest.mark.parametrize(
    ("parts", "asked"),
    [
        (range(5), 9),
        (range(5), slice(7, 9)),
        (range(5), slice(3, 3)),
        (DAYS, DAYS[-1] + timedelta(days=1)),
        (["Mon", "Tue", "Sat"], "Sun"),
        (["Jan", "Tim"], "Jun"),
        (["north depot"], "south depot"),
        (["depot_a"], "depot_b"),
        (["car1"], "car12"),
        (["van"], None),
        ([], "any"),
    ],
)
def test_a_slice_that_is_rightly_empty_stays_so(parts, asked):
    assert family(parts)[:, asked] == []


@pytest.mark.parametrize(
    "hours",
    [AUTUMN, [h.to_pydatetime().astimezone(ZoneInfo("Europe/Berlin")) for h in AUTUMN]],
    ids=["pandas", "datetime"],
)
def test_the_repeated_hour_in_autumn_is_found_from_any_zone(hours):
    on = family(hours)
    for place, hour in enumerate(hours):
        for asked in (hour, hour.astimezone(UTC)):
            assert on["van", asked] == on["van", :][place] == on[:, asked][0]
            assert on["van", asked:] == on["van", :][place:]


@pytest.mark.parametrize(
    ("parts", "asked"),
    [
        (DAYS, DAYS.to_numpy()[1]),
        (DAYS.to_numpy(), DAYS[1]),
        (DAYS.to_numpy().astype("datetime64[ns]"), datetime(2031, 3, 4)),
        ([0.1, 0.1 * 3], 0.3),
        (np.array([0.1, 0.3], np.float32), 0.3),
    ],
)
def test_one_moment_or_number_in_another_type_is_found(parts, asked):
    on = family(parts)
    assert on[:, asked] == [on["van", :][1], on["bus", :][1]]


def test_text_that_is_in_order_can_be_sliced():
    on = family(["08:00", "09:00", "10:00"])
    assert on["van", "08:30":] == on["van", "09:00":"11:00"] == ["on[van,09:00]", "on[van,10:00]"]


@pytest.mark.parametrize("given", ["domain", "owner", "cost"])
def test_a_callable_that_orders_its_keys_as_text_is_refused(given):
    callables = {
        "domain": lambda hour: [0, 1][: 1 + (hour < "11:00")],
        "owner": lambda hour: str(hour < "11:00"),
        "cost": lambda hour, on: on * (hour < "11:00"),
    }
    problem = Problem()
    with pytest.raises(InputError, match="look like times"):
        problem.add_variables("on", CLOCK, **{"domain": [0, 1], given: callables[given]})
    assert not problem.variables


def test_so_is_one_in_a_peak_or_a_sequence():
    problem = Problem()
    at = problem.add_variables("at", range(2), CLOCK)
    with pytest.raises(InputError, match="look like times"):
        problem.add_peak("late", [{at[0]: lambda hour: hour > "9:00"}], at_most=0)
    with pytest.raises(InputError, match="look like times"):
        problem.add_sequence("order", at[:], start="8:00", step=lambda s, v: v if v >= s else None)


@pytest.mark.parametrize(
    ("parts", "key", "doubt"),
    [
        (["Mon", "Tue"], np.s_["Mon", :], "'Mon' is part 2 of its keys, not 1"),
        (["Mon", "Tue"], np.s_[:, "van"], "'van' is part 1 of its keys, not 2"),
        (range(4), np.s_["van", :-1], "-1 is a value"),
        (range(4), np.s_["van", -2:], "-2 is a value"),
    ],
)
def test_a_doubtful_slice_cannot_be_all_of_a_rules_terms(parts, key, doubt):
    problem = Problem()
    on = problem.add_variables("on", [*product(["van", "bus"], parts)], [0, 1])
    with pytest.raises(InputError, match=doubt):
        problem.add_sum("rule", on[key], at_most=1)
    problem.add_sum("meant", list(on[key]), at_most=1)
    problem.add_sum("beside others", on[key] + on["bus", :], at_most=1)


def test_a_node_with_no_arcs_out_has_an_empty_slice():
    problem = Problem()
    flow = problem.add_variables("flow", [("well", "pump"), ("pump", "tank")], [0, 1])
    problem.add_sum("out of the tank", flow["tank", :], at_most=1)
    assert problem.functions["out of the tank"].scope == ()


@pytest.mark.parametrize(("part", "given"), [(Decimal("0.1"), 0.1), (Fraction(1, 3), 1 / 3)])
def test_a_float_finds_an_exact_key(part, given):
    assert len(family([part, 2 * part])[:, given]) == 2


def test_a_period_of_another_length_is_refused():
    with pytest.raises(InputError, match=r"Period \(D\)"):
        family(pd.period_range("2031-03-03", periods=3, freq="h"))[:, pd.Period("2031-03-03")]
