"""The thresholds that VALUE messages carry, and what a child does with one."""

import pytest
from helpers import binary_problem, sends, traced

pytestmark = pytest.mark.parametrize("algorithm", ["bnb-adopt", "bnb-adopt-plus"])

ZEROS = [[0, 0], [0, 0]]


def values_sent(tmp_path, problem, algorithm, **params):
    """For each link, the values and thresholds that it carried, without repeats."""
    _, trace = traced(tmp_path, problem, algorithm, params=params, schedule="cycles")
    links = {}
    for send in sends(trace, "VALUE"):
        sent = links.setdefault(send["from"] + send["to"], [])
        if [news := (send["payload"]["value"], send["payload"]["threshold"])] != sent[-1:]:
            sent.append(news)
    return links


def test_a_child_gets_what_is_left_of_the_best_cost_so_far(tmp_path, algorithm):
    # a=0 is tried with nothing to beat, and costs 1 + 4. a=1 costs 2 itself, which leaves 3.
    problem = binary_problem("ab", a=[1, 2], ab=[[4, 6], [7, 1]])
    links = values_sent(tmp_path, problem, algorithm, heuristic="none")
    assert links == {"ab": [(0, "inf"), (1, 3)]}


def test_each_child_leaves_room_for_its_siblings(tmp_path, algorithm):
    # a=1 costs 2 itself. DP2 says that b then adds at least 3, and c at least 5.
    problem = binary_problem("abc", a=[9, 2], ab=[[4, 4], [3, 6]], ac=[[5, 5], [7, 5]])
    problem.upper_bound = 20
    links = values_sent(tmp_path, problem, algorithm)
    assert links == {"ab": [(1, 20 - 2 - 5)], "ac": [(1, 20 - 2 - 3)]}


def test_a_threshold_is_handed_down_the_tree_and_not_to_a_pseudo_child(tmp_path, algorithm):
    # b gets 10 - 2. Under b=0, c reports 9, so b moves to 1, which costs 3 itself. Its own upper
    # bound is 1 + 9 by then, so it is the threshold that leaves c with 8 - 3.
    problem = binary_problem("abc", a=[2, 50], ab=[[1, 3], [1, 3]], ac=ZEROS, bc=[[9, 9], [1, 1]])
    problem.upper_bound = 10
    links = values_sent(tmp_path, problem, algorithm, heuristic="none")
    assert links["ab"] == [(0, 8)]
    assert links["ac"] == [(0, "inf")]
    assert next(threshold for value, threshold in links["bc"] if value == 1) == 5


def test_a_child_whose_context_changed_gets_a_new_threshold(tmp_path, algorithm):
    # b never moves, but a does, which c hears directly. Under a=1, c reports 2, so b's upper
    # bound is 1 + 2, of which it spends 1 itself.
    ab, ac, bc = [[1, 50], [1, 50]], [[4, 4], [0, 0]], [[2, 2], [2, 2]]
    problem = binary_problem("abc", a=[0, 1], ab=ab, ac=ac, bc=bc)
    assert values_sent(tmp_path, problem, algorithm, heuristic="none")["bc"][-1] == (0, 2)


def test_after_stop_the_threshold_is_just_over_the_cost_to_find(tmp_path, algorithm):
    # a=0 costs 1 + 2, and a=1 turns out worse. b must then find that 3 again, and spends 1 itself.
    problem = binary_problem("abc", a=[0, 1], ab=[[1, 5], [9, 8]], ac=ZEROS, bc=[[2, 2], [2, 2]])
    assert values_sent(tmp_path, problem, algorithm, heuristic="none")["bc"][-1] == (0, 3 + 1 - 1)
