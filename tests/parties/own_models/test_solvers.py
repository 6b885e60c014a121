"""Parties that bring only a function from prices to an offer."""

import math
import runpy
import threading

import anyio
import anyio.lowlevel
import pytest
from helpers import ROOT, also_on_trio
from own_parts import (
    assignment,
    best_assignment,
    cost_of_assignment,
    firm,
    hard_assignment,
    knapsack_parts,
)

from dcop_runtime import (
    InputError,
    Interval,
    Offer,
    Part,
    Problem,
    RunError,
    combine,
    evaluate,
    save,
    solve,
    solve_sync,
    start,
)
from dcop_runtime.trace_tools.checking import check
from dcop_runtime.trace_tools.replay import replay

SMALL = assignment(0, 3, 9, tightness=1.2)
SHORT = {"algorithm": "dantzig-wolfe", "params": {"cycles": 10}}


@pytest.mark.parametrize("seed", range(3))
def test_six_firms_come_within_a_hundredth_of_highs(seed):
    best = best_assignment(*(given := assignment(seed)))
    result = solve_sync(
        combine(knapsack_parts(*given)), "dantzig-wolfe", gap=0.01, params={"cycles": 30}
    )
    assert cost_of_assignment(*given, result.assignment) == result.cost <= 1.01 * best
    assert 0.98 * best <= result.bound <= best + 1e-6


@pytest.mark.parametrize("seed", [11, 16])
def test_a_job_that_a_fixed_firm_has_taken_is_no_dead_end(seed):
    given = hard_assignment(seed)
    result = solve_sync(
        combine(knapsack_parts(*given)), "dantzig-wolfe", gap=0.03, params={"cycles": 30}
    )
    assert result.stopped_by == "gap"
    assert cost_of_assignment(*given, result.assignment) == result.cost


@also_on_trio
async def test_an_async_heuristic_gives_a_plan_and_no_bound():
    def in_the_loop(answer):
        async def later(prices):
            await anyio.lowlevel.checkpoint()
            return answer(prices)

        return later

    parts = knapsack_parts(*SMALL, in_the_loop, is_exact=False)
    result = await solve(combine(parts), **SHORT)
    assert (result.status, result.bound, result.stopped_by) == ("feasible", None, "cycles")
    assert result.cost == best_assignment(*SMALL)
    assert "no bound unless" in result.remarks[-1]


def test_offers_are_never_mixed_and_trade_with_a_linear_model():
    """Half of the large offer would do, and cost 3."""
    offers = [Offer(0, {}, "none"), Offer(6, {"supply": 10}, "large")]

    def answer(prices):
        return min(
            offers, key=lambda offer: offer.cost + prices["supply"] * offer.usage.get("supply", 0)
        )

    problem = Problem()
    problem.add_variables("made", [0], Interval(0, None), cost=1.1)
    problem.add_sum("supply", ["made[0]"], at_least=2, at_most=20)
    parts = [
        Part("mill", problem, pooled="supply"),
        Part.from_solver("ship", answer, pooled={"supply": (3, 4)}),
    ]
    result = solve_sync(combine(parts), **SHORT)
    assert (result.cost, result.assignment["ship"]) == (pytest.approx(5.5), "none")


async def test_a_trace_has_the_answers_and_replays_without_the_functions(tmp_path):
    result = await solve(
        combine(knapsack_parts(*SMALL)), trace=(trace := tmp_path / "t.jsonl"), gap=0.05
    )
    assert check([trace]).messages == await replay([trace]) == result.metrics.messages
    trace.write_text(trace.read_text().replace('"own_cost":0.0', '"own_cost":1.0', 1))
    with pytest.raises(Exception, match="but now sends"):
        await replay([trace])


def failing_after_a_plan(fault, has_a_plan):
    def wrap(answer):
        return lambda prices: fault() if has_a_plan.is_set() else answer(prices)

    parts = knapsack_parts(*SMALL, is_exact=False)
    return combine([knapsack_parts(*SMALL, wrap, is_exact=False)[0], *parts[1:]])


def noting_plans(has_a_plan):
    return lambda record: getattr(record, "what", "") == "solution" and has_a_plan.set()


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (lambda: 1 / 0, r"raised ZeroDivisionError: division by zero \(.*test_solvers.py, line"),
        (lambda: exit(3), "raised SystemExit: 3"),
        (lambda: None, "gave a wrong answer: it is None, and not an Offer"),
        (lambda: Offer(math.nan, {}), "gave a wrong answer: its cost is nan"),
        (lambda: Offer(0, {"job1": math.inf}), "gave a wrong answer: its usage of 'job1' is inf"),
        (
            lambda: Offer(0, {"job_1": 1}),
            "gave a wrong answer: it uses 'job_1'.*did you mean 'job1'",
        ),
        (lambda: Offer(0, ["job1"]), "gave a wrong answer: its usage is .*not a dict"),
        (
            lambda: Offer(0, {}, bound=5),
            "gave the bound 5, but at those prices one of its offers has",
        ),
    ],
)
def test_a_fault_is_named_and_the_best_plan_is_kept(fault, cause):
    problem = failing_after_a_plan(fault, has_a_plan := threading.Event())
    with pytest.raises(RunError, match=f"^the solver of 'firm0' {cause}") as caught:
        solve_sync(problem, trace=noting_plans(has_a_plan))
    result = caught.value.result
    assert (result.stopped_by, result.cost) == (
        "failed",
        cost_of_assignment(*SMALL, result.assignment),
    )


@pytest.mark.parametrize("is_async", [False, True])
def test_one_that_hangs_does_not_outlast_the_timeout(is_async):
    released = threading.Event()
    fault = anyio.sleep_forever if is_async else released.wait
    problem = failing_after_a_plan(fault, has_a_plan := threading.Event())
    with pytest.raises(
        RunError, match=r"'firm0' had not answered for .* s when the run ended"
    ) as caught:
        solve_sync(problem, trace=noting_plans(has_a_plan), timeout=3)
    released.set()
    assert caught.value.result.cost == cost_of_assignment(*SMALL, caught.value.result.assignment)


def test_a_solver_that_uses_its_dict_again_keeps_its_earlier_offers():
    def with_one_dict(answer):
        usage = {}

        def again(prices):
            offer = answer(prices)
            usage.clear()
            usage.update(offer.usage)
            return Offer(offer.cost, usage, offer.plan, offer.bound)

        return again

    result = solve_sync(combine(knapsack_parts(*SMALL, with_one_dict)), **SHORT)
    assert result.cost == cost_of_assignment(*SMALL, result.assignment)


def test_what_needs_a_model_says_so(tmp_path):
    problem = combine(knapsack_parts(*SMALL))
    for call in (
        lambda: save(problem, tmp_path / "p.yaml"),
        lambda: evaluate(problem, {}),
        lambda: solve_sync(problem, "dpop"),
    ):
        with pytest.raises(InputError, match=r"'firm0' has (only a|its own) solver"):
            call()
    with pytest.raises(InputError, match="disagree about the objective"):
        combine([firm("a", 1), Part.from_solver("b", abs, pooled={"feeder[0]": (None, 1)})])


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (["a"], "must map rows' names"),
        ({"a": 1}, r"must be \(low, high\)"),
        ({"a": (None, None)}, "needs a finite limit"),
        ({"a": (2, 1)}, "above its upper one"),
        ({1: (0, 1)}, "must be a string"),
    ],
)
def test_rows_are_refused(rows, cause):
    with pytest.raises(InputError, match=cause):
        Part.from_solver("a", abs, shared=rows)


def test_the_depots_of_the_example_serve_every_customer():
    example = runpy.run_path(ROOT / "examples" / "depots.py")
    names, once = example["NAMES"], dict.fromkeys(example["NAMES"], (1, None))
    parts = [Part.from_solver(f"d{n}", example["solver_of"](n), shared=once) for n in range(4)]

    async def first_plan():
        async with start(combine(parts)) as run:
            return await anext(update async for update in run if update.cost)

    update = anyio.run(first_plan)
    assert {n for routes in update.assignment.values() for route in routes for n in route} == {
        *range(len(names))
    }
    assert update.bound is None


async def test_a_stop_does_not_blame_a_slow_solver():
    called = anyio.Event()

    async def slow(prices):
        await anyio.sleep(0.3)  # longer than a call must take to count as hung
        called.set()
        await anyio.sleep_forever()

    parts = [Part.from_solver(party, slow, pooled={"cable": (None, 1)}) for party in "ab"]
    async with start(combine(parts)) as run:
        await called.wait()
        run.stop()
        assert (await run.result()).stopped_by == "cancelled"
