import numpy as np
import pytest

from dcop_runtime.agents.bnb_adopt.bounds import Bounds
from dcop_runtime.model.tables.costs import INF, Meter
from dcop_runtime.model.tables.dense import DenseTable
from dcop_runtime.model.tables.rows import RowCosts


def middle(own=((1, 2), (9, 3)), meter=None):
    """x is linked to its parent p, and the root r matters only to its child c. d sees only x.

    With p=0, its lower bounds start at 1 + 2 + 4 = 7 and 2 + 3 + 5 = 10.
    """
    costs = RowCosts("x", 2, [DenseTable(("p", "x"), np.array(own))], meter or Meter())
    bounds = Bounds(2, "rp", {"c": "rx", "d": "x"}, {"c": [2, 3], "d": [4, 5]}, costs, "p")
    bounds.decide()
    return bounds


def state(bounds):
    bounds.decide()
    return bounds.value, bounds.lb, bounds.ub


def solved(bounds, value, c, d):
    bounds.hear_bounds("c", value, c, c)
    bounds.hear_bounds("d", value, d, d)


def test_it_starts_on_its_best_value_having_heard_nothing():
    bounds = middle()
    assert (bounds.value, bounds.counter, bounds.lb, bounds.ub) == (0, 1, 7, INF)
    assert bounds.context == bounds.counters == {"r": 0, "p": 0}
    assert (bounds.context_is_news, bounds.wants_threshold) == (True, False)
    other = middle(own=[[9, 3], [0, 0]])  # 9 + 6 against 3 + 8
    assert (other.value, other.counter, other.lb) == (1, 1, 11)
    assert middle(own=[[3, 1], [0, 0]]).value == 0  # a tie, at 9
    assert bounds.threshold == INF


def test_a_childs_bounds_only_tighten():
    bounds = middle()
    bounds.hear_bounds("c", 0, 3, 8)
    bounds.hear_bounds("d", 0, 5, 6)
    assert state(bounds) == (0, 1 + 3 + 5, 1 + 8 + 6)
    bounds.hear_bounds("c", 0, 2, 9)
    assert state(bounds) == (0, 9, 15)
    bounds.hear_bounds("c", 0, 2, 4)
    assert state(bounds) == (0, 9, 1 + 4 + 6)


@pytest.mark.parametrize(("threshold", "value"), [(INF, 0), (12, 0), (11, 1)])
def test_it_keeps_its_value_until_the_threshold(threshold, value):
    bounds = middle()
    bounds.threshold = threshold
    bounds.hear_bounds("c", 0, 6, INF)  # 1 + 6 + 4 = 11, against 10
    assert state(bounds) == (value, 10, INF)
    assert bounds.counter == 1 + value


def test_it_leaves_a_solved_value_only_for_a_more_promising_one():
    bounds = middle()
    solved(bounds, 0, c=7, d=4)
    assert state(bounds) == (1, 10, 12)
    solved(bounds, 1, c=5, d=5)  # also 12
    assert state(bounds) == (1, 12, 12)
    bounds.take(1)
    assert bounds.counter == 2


@pytest.mark.parametrize(
    ("threshold", "for_c", "for_d"),
    [
        (INF, INF, INF),
        (20, 20 - 1 - 4, 20 - 1 - 2),  # less its own cost, and the other child's lower bound
        (6, 1, 3),
        (4, 0, 1),  # never negative
    ],
)
def test_a_childs_threshold(threshold, for_c, for_d):
    bounds = middle()
    bounds.threshold = threshold
    assert (bounds.threshold_for("c"), bounds.threshold_for("d")) == (for_c, for_d)


@pytest.mark.parametrize(("threshold", "budget"), [(INF, 15), (16, 15), (14, 14)])
def test_the_upper_bound_caps_a_childs_threshold(threshold, budget):
    bounds = middle()
    bounds.threshold = threshold
    solved(bounds, 0, c=10, d=4)
    assert state(bounds) == (1, 10, 15)
    assert (bounds.threshold_for("c"), bounds.threshold_for("d")) == (budget - 7, budget - 5)


def test_a_change_of_context_resets_only_what_it_affects():
    bounds = middle(meter=(meter := Meter()))
    solved(bounds, 0, c=3, d=5)
    bounds.threshold = 30
    assert state(bounds) == (0, 9, 9)
    bounds.hear("r", 1, 1)  # c starts again from 2; d keeps its 5
    assert state(bounds) == (0, 1 + 2 + 5, INF)
    assert (bounds.threshold, bounds.wants_threshold, meter.checks) == (INF, True, 2)
    assert bounds.child_ub == {"c": [INF, INF], "d": [5, INF]}
    bounds.hear("p", 1, 1)  # its own costs are read again, and it moves at once
    solved(bounds, 1, c=4, d=6)
    assert state(bounds) == (1, 3 + 4 + 6, 3 + 4 + 6)
    assert (bounds.best_value(), meter.checks) == (1, 4)


def test_the_newer_counter_wins():
    bounds = middle()
    bounds.hear("p", 1, 2)
    bounds.context_is_news = bounds.wants_threshold = False
    bounds.hear("p", 0, 1)
    bounds.hear("p", 1, 2)
    assert (bounds.context["p"], bounds.context_is_news) == (1, False)
    bounds.hear("p", 1, 4)  # away and back: news for the parent, but nothing is reset
    assert (bounds.context_is_news, bounds.wants_threshold) == (True, False)
    assert not bounds.hear_context({"p": 0, "x": 1}, [3, 9])
    assert bounds.hear_context({"p": 1, "x": 1}, [2, 9])
    assert bounds.hear_context({"r": 1, "p": 0}, [1, 5])
    assert (bounds.context, bounds.counters) == ({"r": 1, "p": 0}, {"r": 1, "p": 5})


def test_a_deleted_value_stays_deleted_in_every_context():
    bounds = middle(own=[[1, 2], [0, 3]])
    bounds.delete(0)
    assert state(bounds) == (1, 10, INF)
    bounds.hear("p", 1, 1)
    assert state(bounds) == (1, 3 + 3 + 5, INF)
    bounds.delete(1)
    assert state(bounds)[1:] == (INF, INF)


def test_a_leaf_keeps_its_upper_bound_apart_from_deletions():
    costs = RowCosts("x", 2, [DenseTable(("x",), np.array([1, 2]))], Meter())
    bounds = Bounds(2, (), {}, {}, costs, ())
    bounds.delete(0)
    assert state(bounds) == (1, 2, 1)


def test_news_may_come_before_the_first_decision():
    bounds = Bounds(2, (), {"c": "x"}, {"c": [0, 0]}, RowCosts("x", 2, [], Meter()), ())
    bounds.hear_bounds("c", 1, 2, 3)
    assert state(bounds) == (0, 0, 3)


@pytest.mark.parametrize("has_decided", [False, True])
def test_even_a_free_value_is_infinite_once_deleted(has_decided):
    bounds = Bounds(1, (), {}, {}, RowCosts("x", 1, [], Meter()), ())
    if has_decided:
        bounds.decide()
    bounds.delete(0)
    bounds.decide()
    assert bounds.lb == INF
