import re
from types import SimpleNamespace

import anyio
import pytest
from helpers import notes, traced
from middling import middling

from dcop_runtime import Problem, generate, load, save, solve_sync
from dcop_runtime.agents.auto.turns import Method, Turns
from dcop_runtime.trace_tools.checking import check
from dcop_runtime.trace_tools.replay import replay


def test_it_is_the_default_and_says_why_it_chose_dcte():
    result = solve_sync(load("meetings"))
    assert (result.algorithm, set(result.metrics.messages_by_type)) == ("auto", {"CF", "SS"})
    assert "dcte, since its largest table (125 tuples) fits" in result.remarks[0]


def turns_of(trace):
    return [note["algorithm"] for note in notes(trace, "phase")]


@pytest.mark.parametrize("max_tuples", [8, 300])
def test_turns_share_one_trace_and_keep_within_max_tuples(tmp_path, schedule, max_tuples):
    save(middling(1)[0], tmp_path / "problem.yaml")
    problem, params = load(tmp_path / "problem.yaml"), {"max_tuples": max_tuples}
    result, trace = traced(tmp_path, problem, "auto", params=params, schedule=schedule, timeout=99)
    assert (result.status, result.stopped_by) == ("optimal", "finished")
    assert result.cost == middling(1)[1]
    assert turns_of(trace)[:3] == ["anneal", "cost-shifting", "batch-bb"]
    assert re.fullmatch(r"\S+ found the answer; batch-bb proved the bound", result.remarks[1])
    assert result.metrics.peak_tuples <= max_tuples
    paths = [tmp_path / "trace.jsonl"]
    assert check(paths).messages == anyio.run(replay, paths) == result.metrics.messages


def test_a_very_wide_problem_that_costs_nothing_ends_at_once():
    result = solve_sync(generate("coloring", nodes=200, colors=9, edges=900))
    assert (result.status, result.cost) == ("optimal", 0)


def test_interchangeable_values_go_to_sbdd():
    problem = Problem()
    for talk in range(13):
        problem.add_variable(f"talk{talk}", range(12))
    problem.add_constraint("apart", list(problem.variables), "alldifferent")
    result = solve_sync(problem)
    assert (result.status, result.remarks[1]) == ("infeasible", "synchbb-sbdd proved the bound")


def test_a_long_dcte_comes_after_a_first_answer():
    records = []
    problem = generate("random", variables=8, values=8, density=1)
    assert solve_sync(problem, trace=records.append).status == "optimal"
    kinds = [getattr(record, "what", None) or getattr(record, "type", "") for record in records]
    assert kinds.index("solution") < kinds.index("CF")


async def test_a_method_that_pays_gets_more_turns():
    best = SimpleNamespace(limit=10**9, bound=0)

    async def pays(budget):
        best.limit -= 1
        return budget

    async def idles(budget):
        return budget

    methods = [Method(play.__name__, play, 100, 1, 0.25) for play in (idles, pays)]
    turns = Turns(best, methods, None)
    for _ in range(12):
        await turns.play(turns.next())
    assert methods[1].spent >= 8 * methods[0].spent > 0
