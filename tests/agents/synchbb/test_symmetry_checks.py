"""What finding and using symmetries is charged."""

import numpy as np

from dcop_runtime.agents.synchbb.fail_sets import FailSets
from dcop_runtime.agents.synchbb.symmetry import Group
from dcop_runtime.agents.synchbb.symmetry_detection import group_of_all
from dcop_runtime.model.tables.costs import Meter
from dcop_runtime.model.tables.dense import DenseTable

DOMAINS = dict.fromkeys("xyz", (0, 1, 2))


def test_a_relation_is_searched_for_symmetries_once():
    # Recognising it reads 9 cells, summing along two axes 18, and swapping the variables 9.
    # Values 1 and 2 are each tried against 0: two lines of 3 on each of two axes, or 12.
    equal = np.eye(3, dtype=np.int64)
    once, twice = Meter(), Meter()
    group_of_all([DenseTable(("x", "y"), equal)], DOMAINS, once)
    group_of_all([DenseTable(("x", "y"), equal), DenseTable(("x", "z"), equal)], DOMAINS, twice)
    assert once.checks == 9 + 18 + 9 + 2 * 12
    assert twice.checks == once.checks + 9


def test_each_canonical_form_is_one_check():
    meter = Meter()
    fail_sets = FailSets(10, meter)
    fail_sets.use_group(Group.of(["xyz"], DOMAINS), 3)
    fail_sets.record({"x": 0, "y": 0, "z": 1}, 5)
    assert meter.checks == 1
    assert fail_sets.dominates({"x": 2, "y": 1, "z": 1}, 5)
    assert meter.checks == 2
    node = {"x": 0, "y": 1, "z": 2}
    assert not fail_sets.dominates(node, 5)
    fail_sets.record(node, 5)  # its form is at hand
    assert meter.checks == 3
