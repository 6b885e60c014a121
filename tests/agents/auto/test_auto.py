import pytest
from helpers import notes, traced

from dcop_runtime import generate, load, solve_sync
from dcop_runtime.trace_tools.checking import check


def test_it_is_the_default_and_says_why_it_chose_dcte():
    result = solve_sync(load("meetings"))
    assert (result.algorithm, set(result.metrics.messages_by_type)) == ("auto", {"CF", "SS"})
    assert "dcte, since its largest table (125 tuples) fits" in result.remarks[0]


@pytest.mark.parametrize(
    ("max_tuples", "phases"),
    [
        (4000, ["dsa", "dimctef"]),
        (16, ["dsa", "dimctef", "bnb-adopt-fdac"]),
        (8, ["dsa", "dimctef", "bnb-adopt-plus"]),
    ],
)
def test_phases_share_one_trace_and_keep_within_max_tuples(tmp_path, schedule, max_tuples, phases):
    problem = generate("random", variables=9, values=4, density=0.8)
    params = {"max_tuples": max_tuples}
    result, trace = traced(tmp_path, problem, "auto", params=params, schedule=schedule)
    assert (result.status, result.stopped_by) == ("optimal", "finished")
    assert result.cost == solve_sync(problem, "dpop").cost
    assert [note["algorithm"] for note in notes(trace, "phase")] == phases
    assert result.metrics.peak_tuples <= max_tuples
    assert check([tmp_path / "trace.jsonl"]).messages == result.metrics.messages


def test_a_very_wide_problem_goes_from_dsa_to_search():
    result = solve_sync(generate("coloring", nodes=200, colors=9, edges=900))
    assert (result.status, result.cost) == ("optimal", 0)
    assert "dsa and then search" in result.remarks[0]
