"""Each party splits its own model, in which a stand-in may understate what the others can add."""

import pytest
from private_runs import run_parts

from dcop_runtime import Problem, solve_sync, split


def model(owners, rule, stand_ins=()):
    problem, loads = Problem(), [[], []]
    for me in owners:
        kw = problem.add_variables(me, range(2), [0, 7], owner=me, cost=lambda h, kw: (h + 1) * kw)
        problem.add_sum(f"need_{me}", kw[:], at_least=7)
        loads = [[*load, kw[hour]] for hour, load in enumerate(loads)]
    for other in stand_ins:
        problem.add_variable(other, [0, 1], owner=other)
    rule(problem, [[*load, *stand_ins] for load in loads])
    return problem


def own_parts(folder, rule):
    for me in "abc":
        split(model(me, rule, sorted({*"abc"} - {me})), folder / me)
    return [folder / me / f"{me}.yaml" for me in "abc"]


def sums(**rule):
    return lambda problem, loads: [problem.add_sum(f"s{n}", t, **rule) for n, t in enumerate(loads)]


@pytest.mark.parametrize(
    "cost", [lambda total: 2 * total, lambda total: total**2, lambda total: 50 * (total > 15)]
)
async def test_a_cost_is_right_at_every_total_within_the_limits(tmp_path, broker, cost):
    rule = sums(at_most=30, cost=cost)
    lead, *_ = await run_parts(broker.url, own_parts(tmp_path, rule), timeout=20)
    assert lead.cost == solve_sync(model("abc", rule)).cost


@pytest.mark.parametrize(
    "rule",
    [
        sums(cost=lambda total: 2 * total),
        sums(cost=lambda total: 50 * (total > 15)),
        lambda problem, loads: problem.add_peak("top", loads, cost=lambda peak: peak),
    ],
)
async def test_a_run_that_goes_beyond_a_listed_cost_is_refused(tmp_path, broker, rule):
    for outcome in await run_parts(broker.url, own_parts(tmp_path, rule)):
        assert "listed only from 0 to 9, and the parties can reach from 0 to 21" in outcome


async def test_a_map_must_have_the_totals_that_are_sure_to_occur(tmp_path, broker):
    parts = own_parts(tmp_path, sums(cost=lambda total: 2 * total))
    for part in parts:  # as an earlier release wrote them
        part.write_text(part.read_text().replace("    listed_for: [0, 9, 1]\n", ""))
    _, *own = await run_parts(broker.url, parts)
    assert any("reach the total 21, which its `cost` lacks" in outcome for outcome in own)
    lead, *_ = await run_parts(broker.url, parts, run="s", joining=lambda _: {"as_written": True})
    assert lead.assignment is None
